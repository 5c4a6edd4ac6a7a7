//! A run over TCP between two hosts, which are network namespaces. Making them needs root and
//! iproute2, so these tests run only with `--ignored`.

#![cfg(all(feature = "mpi", target_os = "linux"))]

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use crate::common::{Run, assert_close, folder_with, run, words};

const ADDRESSES: [&str; 2] = ["10.77.0.1", "10.77.0.2"];

fn ip(line: &str) -> String {
    let output = Command::new("ip").args(words(line)).output().unwrap();
    assert!(output.status.success(), "ip {line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Two hosts that share a cable and a folder, and reach nothing else.
struct Hosts {
    names: [String; 2],
    folder: TempDir,
}

impl Hosts {
    fn new() -> Self {
        let names = ["a", "b"].map(|name| format!("saddlery-{}-{name}", std::process::id()));
        // This stands in for ssh. Open MPI tells machines apart by their names.
        let agent = format!(
            "#!/bin/sh\nshift\nexec ip netns exec {} unshare --uts sh -c \"hostname b; $*\"\n",
            names[1]
        );
        let hosts = Self { names, folder: folder_with(&[("agent", &agent)]) };
        fs::set_permissions(hosts.folder.path().join("agent"), fs::Permissions::from_mode(0o755))
            .unwrap();
        let [a, b] = &hosts.names;
        ip(&format!("netns add {a}"));
        ip(&format!("netns add {b}"));
        ip(&format!("-n {a} link add name cable type veth peer name cable netns {b}"));
        for (name, address) in hosts.names.iter().zip(ADDRESSES) {
            ip(&format!("-n {name} address add {address}/24 dev cable"));
            ip(&format!("-n {name} link set cable up"));
            ip(&format!("-n {name} link set lo up"));
        }
        hosts
    }

    /// `saddlery LINE` on two ranks of each host.
    fn command(&self, line: &str) -> Command {
        let ([a, b], folder) = (ADDRESSES, self.folder.path());
        let launch = format!(
            "netns exec {} mpirun --allow-run-as-root --timeout 300 --bind-to none --host {a}:2,{b}:2 \
             --mca plm_rsh_agent '{}' --mca pml ob1 --mca btl tcp,self --mca btl_tcp_if_include cable \
             --mca oob_tcp_if_include cable --mca mpi_yield_when_idle 1 --mca rtc ^hwloc -n 4",
            self.names[0],
            folder.join("agent").display()
        );
        let mut command = Command::new("ip");
        command.args(words(&launch)).arg(env!("CARGO_BIN_EXE_saddlery")).args(words(line));
        command.current_dir(folder).env_remove("SADDLERY_OPTIONS");
        command
    }

    fn run(&self, line: &str) -> Run {
        let output = self.command(&format!("{line} --report report.json")).output().unwrap();
        let report = fs::read(self.folder.path().join("report.json"))
            .map_or(Value::Null, |text| serde_json::from_slice(&text).unwrap());
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Run { status: output.status.code().unwrap_or(-1), stdout, stderr, report }
    }

    /// The ranks that are running on a host.
    fn ranks(&self, host: usize) -> Vec<String> {
        let is_rank =
            |id: &&str| fs::read(format!("/proc/{id}/comm")).is_ok_and(|it| it == b"saddlery\n");
        ip(&format!("netns pids {}", self.names[host]))
            .lines()
            .filter(is_rank)
            .map(Into::into)
            .collect()
    }

    fn bytes_to_the_second(&self) -> u64 {
        let link = ip(&format!("-n {} -json -statistics link show cable", self.names[1]));
        serde_json::from_str::<Value>(&link).unwrap()[0]["stats64"]["rx"]["bytes"].as_u64().unwrap()
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        for name in &self.names {
            let _ = Command::new("ip").args(["netns", "delete", name]).status();
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_run_on_two_hosts_has_the_serial_counts_and_resumes_after_a_rank_is_killed() {
    let flow = "solve cavity3d -mesh_cells 2 -mesh_refine 1 -continuation_values 10,100:100:600 --threads 1";
    let serial = run(flow).succeeds();
    let spec = if cfg!(feature = "mumps") { "al-3d-cluster" } else { "al-3d" };
    let (hosts, line) = (Hosts::new(), format!("{flow} --spec {spec} --output out"));

    let mut launcher =
        hosts.command(&line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while !hosts.folder.path().join("out/checkpoint.bin").exists() {
        assert!(launcher.try_wait().unwrap().is_none(), "{}", hosts.run(&line).stderr);
        std::thread::sleep(Duration::from_millis(2));
    }
    let victims = hosts.ranks(1);
    assert_eq!(victims.len(), 2);
    let kill = format!("kill -KILL {}", victims[0]);
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    // This is the status of a killed rank, and not that of the launcher's timeout.
    assert_eq!(launcher.wait().unwrap().code(), Some(128 + 9));
    let table =
        fs::read_to_string(hosts.folder.path().join("out/quantities.csv")).unwrap_or_default();
    assert!(table.lines().count() <= serial.steps().len(), "the run had already ended");

    let resumed = hosts.run(&format!("{line} --resume")).succeeds();
    assert_eq!(resumed.report["ranks"], 4);
    assert_eq!(resumed.krylov(), serial.krylov());
    assert_close(resumed.quantity("kinetic_energy"), serial.quantity("kinetic_energy"), 1e-8);
    assert!(hosts.bytes_to_the_second() > 1_000_000);
}
