//! What libFuzzer calls. `$FUZZ_TARGET` names the target.

use std::sync::LazyLock;

use super::{TARGETS, Target};

/// The processor time that one input may take. libFuzzer's own limit is on the wall clock, which
/// also runs while a busy machine does other things.
const SECONDS: libc::time_t = 10;

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").expect("FUZZ_TARGET names a target");
    TARGETS.iter().find(|target| target.0 == name).expect("there is such a target").1
});

/// A panic cannot leave this function, so it aborts the process, and libFuzzer keeps the input.
#[unsafe(export_name = "LLVMFuzzerTestOneInput")]
extern "C" fn test_one_input(data: *const u8, size: usize) -> i32 {
    // SAFETY: libFuzzer lends `size` bytes at a pointer that is never null.
    let bytes = unsafe { std::slice::from_raw_parts(data, size) };
    // SAFETY: zero is a valid value of these C structures, and each outlives the call that uses it.
    unsafe {
        let (mut event, mut limit, mut timer): (libc::sigevent, libc::itimerspec, _) =
            std::mem::zeroed();
        (event.sigev_notify, event.sigev_signo) = (libc::SIGEV_SIGNAL, libc::SIGABRT);
        limit.it_value.tv_sec = SECONDS;
        assert_eq!(libc::timer_create(libc::CLOCK_PROCESS_CPUTIME_ID, &mut event, &mut timer), 0);
        libc::timer_settime(timer, 0, &limit, std::ptr::null_mut());
        TARGET(bytes);
        libc::timer_delete(timer);
    }
    0
}
