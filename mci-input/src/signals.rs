//! The signals that ask a program to stop, and that it should clean up after.

use std::ffi::c_int;

use mci_system::Drafts;
use signal_hook::consts::{SIGINT, SIGTERM};

/// Without those that whoever started the program had it ignore, as `nohup` does a hang-up.
pub fn stop_signals() -> Vec<c_int> {
    #[cfg(unix)]
    let signals = [SIGINT, SIGTERM, signal_hook::consts::SIGHUP];
    #[cfg(not(unix))]
    let signals = [SIGINT, SIGTERM];
    let is_heeded = |&signal: &c_int| match ignored() {
        Some(ignored) => ignored >> (signal - 1) & 1 == 0,
        // Where the system does not tell, a hang-up may be ignored, and so is left as it is.
        None => matches!(signal, SIGINT | SIGTERM),
    };
    signals.into_iter().filter(is_heeded).collect()
}

/// Lets a signal end the program as usual, once the `drafts` are removed.
pub fn remove_when_stopped(drafts: &'static Drafts) {
    let Some(mut next_signal) = catch(stop_signals()) else { return };
    std::thread::spawn(move || {
        while let Some(signal) = next_signal() {
            let drafts = drafts.lock();
            for draft in drafts.iter().flat_map(|drafts| drafts.iter()) {
                let _ = std::fs::remove_file(draft);
            }
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
}

/// A call that waits for the next of these signals.
#[cfg(unix)]
fn catch(signals: Vec<c_int>) -> Option<impl FnMut() -> Option<c_int> + Send> {
    let mut caught = signal_hook::iterator::Signals::new(signals).ok()?;
    Some(move || caught.forever().next())
}

/// Here a handler can only set a flag, which is then looked at in short steps.
#[cfg(not(unix))]
fn catch(signals: Vec<c_int>) -> Option<impl FnMut() -> Option<c_int> + Send> {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    let caught = Arc::new(AtomicUsize::new(0));
    for signal in signals {
        let _ = signal_hook::flag::register_usize(signal, caught.clone(), signal as usize);
    }
    Some(move || {
        loop {
            match caught.swap(0, Ordering::Relaxed) {
                0 => std::thread::sleep(std::time::Duration::from_millis(20)),
                signal => return Some(signal as c_int),
            }
        }
    })
}

/// A bit for each ignored signal, from signal 1 on.
fn ignored() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}
