//! Times each hot kernel on one thread, beside the bandwidth of memory measured in the same run.
//!
//!     cargo bench --bench kernels

use std::hint::black_box;
use std::time::{Duration, Instant};

/// Both have matrices many times larger than the cache.
const FLOWS: [(&str, &str); 2] = [("cavity2d", "-mesh_refine 4"), ("cavity3d", "-mesh_cells 12")];

/// The seconds of the fastest of the runs that fit in a second, and of at least two.
fn fastest(kernel: &mut dyn FnMut() -> saddlery::Result<()>) -> saddlery::Result<f64> {
    let (begin, mut times) = (Instant::now(), Vec::new());
    while times.len() < 2 || begin.elapsed() < Duration::from_secs(1) {
        let start = Instant::now();
        kernel()?;
        times.push(start.elapsed());
    }
    Ok(times.into_iter().min().unwrap_or_default().as_secs_f64())
}

/// The bytes a second of a sum over four arrays at once.
fn bandwidth() -> saddlery::Result<f64> {
    let arrays = [1u64, 2, 3, 4].map(|value| vec![value; 1 << 24]);
    let seconds = fastest(&mut || {
        let [a, b, c, d] = black_box(&arrays);
        let terms = a.iter().zip(b).zip(c).zip(d).map(|(((a, b), c), d)| a ^ b ^ c ^ d);
        black_box(terms.fold(0, u64::wrapping_add));
        Ok(())
    })?;
    Ok(arrays.iter().map(|array| size_of_val(&array[..])).sum::<usize>() as f64 / seconds)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let bandwidth = bandwidth()?;
    println!("memory bandwidth: {:.1} GB/s", bandwidth / 1e9);
    for (case, options) in FLOWS {
        println!("\n{case} {options}");
        let text = format!("include \"{case}\"\n-flow_gamma 1e4 {options}");
        saddlery::kernels::each(&text, &mut |name, bytes, kernel| {
            let seconds = fastest(kernel)?;
            let share = bytes.map(|bytes| {
                format!("{:4.0}% of bandwidth", 100.0 * bytes as f64 / seconds / bandwidth)
            });
            println!("  {name:24}{:9.2} ms {}", 1e3 * seconds, share.unwrap_or_default());
            Ok(())
        })?;
    }
    Ok(())
}
