//! The signals that ask a program to stop, and that it should clean up after.

use std::ffi::c_int;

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

/// A bit for each ignored signal, from signal 1 on.
fn ignored() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}
