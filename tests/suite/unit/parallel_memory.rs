use saddlery_engine::parallel::memory::group_limit;
use std::fs;

#[test]
fn the_limit_of_a_job_is_found_under_either_version() {
    let root = tempfile::tempdir().unwrap();
    for (file, limit) in [
        ("memory/memory.limit_in_bytes", "9223372036854771712"),
        ("memory/slurm/job_7/memory.limit_in_bytes", "4000"),
        ("memory/slurm/job_7/step_0/memory.limit_in_bytes", "8000"),
        ("batch/memory.max", "3000"),
        ("batch/task/memory.max", "max"),
    ] {
        let file = root.path().join(file);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, format!("{limit}\n")).unwrap();
    }
    let limit = |groups| group_limit(groups, root.path());
    assert_eq!(limit("5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n"), Some(4000));
    assert_eq!(limit("0::/batch/task\n"), Some(3000));
    assert_eq!(limit("4:memory:/docker/unseen\n"), Some(9_223_372_036_854_771_712));
}
