//! Times each hot kernel on one thread, beside the bandwidth of memory measured in the same run.
//!
//!     cargo bench -p saddlery-benches

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};

/// Both have matrices many times larger than the cache.
const FLOWS: [(&str, &str); 2] = [("cavity2d", "-mesh_refine 4"), ("cavity3d", "-mesh_cells 12")];

fn measure(
    criterion: &mut Criterion,
    group: &str,
    name: &str,
    bytes: Option<usize>,
    mut kernel: impl FnMut(),
) {
    let mut group = criterion.benchmark_group(group);
    group.sampling_mode(SamplingMode::Flat);
    if let Some(bytes) = bytes {
        group.throughput(Throughput::Bytes(bytes as u64));
    }
    group.bench_function(name, |bencher| bencher.iter(&mut kernel));
}

/// A sum over four arrays at once.
fn bandwidth(criterion: &mut Criterion) {
    let arrays = [1u64, 2, 3, 4].map(|value| vec![value; 1 << 24]);
    let bytes = arrays.iter().map(|array| size_of_val(&array[..])).sum();
    measure(criterion, "memory", "bandwidth", Some(bytes), || {
        let [a, b, c, d] = black_box(&arrays);
        let terms = a.iter().zip(b).zip(c).zip(d).map(|(((a, b), c), d)| a ^ b ^ c ^ d);
        black_box(terms.fold(0, u64::wrapping_add));
    });
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let mut criterion = Criterion::default()
        .sample_size(10)
        .nresamples(1001)
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    bandwidth(&mut criterion);
    for (case, options) in FLOWS {
        let text = format!("include \"{case}\"\n-flow_gamma 1 {options}");
        saddlery_engine::kernels::each(&text, &mut |name, bytes, kernel| {
            // Later kernels use what this one leaves, so it runs once even if a filter skips it.
            kernel()?;
            measure(&mut criterion, case, name, bytes, || kernel().expect("it has run before"));
            Ok(())
        })?;
    }
    criterion.final_summary();
    Ok(())
}
