//! The threads of one handle.

use std::thread::JoinHandle;

use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};
use saddlery::{Error, Result, threads};

/// A deep tree needs as large a stack as a program's main thread has.
const STACK: usize = 8 << 20;

/// They start at their first use, and have ended when this has been dropped.
#[derive(Default)]
pub struct Workers {
    /// Zero stands for one on each core.
    count: usize,
    pool: Option<ThreadPool>,
    threads: Vec<JoinHandle<()>>,
}

impl Workers {
    pub fn new(count: usize) -> Self {
        Self { count, pool: None, threads: Vec::new() }
    }

    pub fn run<T: Send>(&mut self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if self.count == 1 {
            return threads::alone(work);
        }
        let pool = match self.pool.take() {
            Some(pool) => pool,
            None => {
                let spawn = |thread: ThreadBuilder| {
                    self.threads.push(
                        std::thread::Builder::new().stack_size(STACK).spawn(|| thread.run())?,
                    );
                    Ok(())
                };
                let pool =
                    ThreadPoolBuilder::new().num_threads(self.count).spawn_handler(spawn).build();
                pool.map_err(|error| Error::Io(format!("cannot start the threads: {error}")))?
            }
        };
        self.pool.insert(pool).install(work)
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.pool = None;
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}
