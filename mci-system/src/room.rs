//! How much memory there is for files.

use std::fs;
use std::path::Path;

/// The most bytes of files that can stay in memory for this process. Only Linux tells.
pub fn room_for_files() -> Option<u64> {
    room_under(Path::new("/"))
}

fn room_under(root: &Path) -> Option<u64> {
    let read = |path: &str| fs::read_to_string(root.join(path)).unwrap_or_default();
    let available = kibibytes(&read("proc/meminfo"), "MemAvailable:")?;
    let own = kibibytes(&read("proc/self/status"), "RssAnon:").unwrap_or(0);
    let groups = read("proc/self/cgroup");
    let limits = groups.lines().filter_map(|line| limit_of(&root.join("sys/fs/cgroup"), line));
    Some(limits.map(|limit| limit.saturating_sub(own)).fold(available, u64::min))
}

/// A field of a file in `/proc`, in bytes.
fn kibibytes(text: &str, field: &str) -> Option<u64> {
    let value = text.lines().find_map(|line| line.strip_prefix(field))?;
    value.split_whitespace().next()?.parse::<u64>().ok()?.checked_mul(1024)
}

/// The least limit on memory of a control group, such as a container has, and of those above it.
/// `line` is `NUMBER:CONTROLLERS:PATH`.
fn limit_of(groups: &Path, line: &str) -> Option<u64> {
    let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
    let (top, name) = match controllers {
        "" => (groups.into(), "memory.max"),
        "memory" => (groups.join("memory"), "memory.limit_in_bytes"),
        _ => return None,
    };
    let limit =
        |group: &Path| fs::read_to_string(top.join(group).join(name)).ok()?.trim().parse().ok();
    Path::new(path.trim_start_matches('/')).ancestors().filter_map(limit).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_room_is_the_least_that_the_machine_and_each_control_group_leave() {
        let root = tempfile::tempdir().unwrap();
        let room_with = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            room_under(root.path())
        };
        assert_eq!(room_with("proc/self/status", "Name:\tx\nRssAnon:\t  1 kB\n"), None);
        assert_eq!(room_with("proc/meminfo", "MemFree: 5 kB\nMemAvailable: 90 kB\n"), Some(92_160));
        assert_eq!(
            room_with("proc/self/cgroup", "4:memory:/old\n3:cpu:/\n0::/a/b\n"),
            Some(92_160)
        );
        assert_eq!(room_with("sys/fs/cgroup/a/b/memory.max", "max\n"), Some(92_160));
        assert_eq!(room_with("sys/fs/cgroup/a/memory.max", "51024\n"), Some(50_000));
        // Inside a container, its own group is the top one.
        assert_eq!(room_with("sys/fs/cgroup/memory/memory.limit_in_bytes", "9024\n"), Some(8000));
    }
}
