//! The memory limit of the container that the process runs in, which on Linux is a *cgroup*.

use std::fs;
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The bytes past which the process is killed or throttled, or `usize::MAX`. It is read once.
pub fn container_limit() -> usize {
    /// 0 until it is read. No lock guards it, since the child of a `fork` needs it, and so Relaxed.
    static LIMIT: AtomicUsize = AtomicUsize::new(0);
    if LIMIT.load(Relaxed) == 0 {
        let limit = cfg!(all(target_os = "linux", not(miri))).then(|| limit_under(Path::new("/")));
        LIMIT.store(limit.flatten().unwrap_or(usize::MAX).max(1), Relaxed);
    }
    LIMIT.load(Relaxed)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Version {
    One,
    Two,
}

impl Version {
    fn limit_files(self) -> &'static [&'static str] {
        match self {
            Self::One => &["memory.limit_in_bytes"],
            Self::Two => &["memory.max", "memory.high"],
        }
    }
}

/// Version 1 writes "no limit" as a number that is rounded down from 2^63.
const NO_LIMIT_FROM: u64 = 1 << 62;

/// The lowest limit of the process's group and its ancestors, in the file system at `root`.
fn limit_under(root: &Path) -> Option<usize> {
    let groups = read(&root.join("proc/self/cgroup"))?;
    let mounts = read(&root.join("proc/self/mountinfo"))?;
    let mut lowest = None::<u64>;
    for (version, group) in groups.lines().filter_map(parse_group) {
        for mount in (mounts.lines().filter_map(Mount::parse)).filter(|it| it.version == version) {
            for folder in mount.path_to(group).ancestors() {
                let folder = root.join(&mount.at).join(folder);
                let limits = version.limit_files().iter();
                let limits =
                    limits.filter_map(|name| read(&folder.join(name))?.trim().parse().ok());
                lowest = limits.chain(lowest).min();
            }
        }
    }
    lowest.filter(|&it| it < NO_LIMIT_FROM)?.try_into().ok()
}

/// The name of some other mount need not be UTF-8.
fn read(file: &Path) -> Option<String> {
    Some(String::from_utf8_lossy(&fs::read(file).ok()?).into_owned())
}

fn names_memory(list: &str) -> bool {
    list.split(',').any(|name| name == "memory")
}

/// A line such as `4:memory:/a/b` or `0::/a/b`, if its hierarchy can limit memory.
fn parse_group(line: &str) -> Option<(Version, &Path)> {
    let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
    let version = match controllers {
        "" => Version::Two,
        list => names_memory(list).then_some(Version::One)?,
    };
    Some((version, Path::new(path)))
}

/// A part of a hierarchy that can limit memory, as the process sees it.
struct Mount {
    version: Version,
    /// The highest group that it shows.
    top: PathBuf,
    /// Its folder, from the root.
    at: PathBuf,
}

impl Mount {
    /// A line such as `30 24 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw`.
    fn parse(line: &str) -> Option<Self> {
        let (place, kind) = line.split_once(" - ")?;
        let (mut place, mut kind) = (place.split(' ').skip(3), kind.split(' '));
        let version = match kind.next()? {
            "cgroup2" => Version::Two,
            "cgroup" => names_memory(kind.nth(1)?).then_some(Version::One)?,
            _ => return None,
        };
        Some(Self {
            version,
            top: unescaped(place.next()?),
            at: unescaped(place.next()?.trim_start_matches('/')),
        })
    }

    /// Where `group` is in this mount. If it is not, a container has been given its own group as the top.
    fn path_to<'a>(&self, group: &'a Path) -> &'a Path {
        let leads_down = |path: &&Path| path.components().all(|it| it != Component::ParentDir);
        (group.strip_prefix(&self.top).ok().filter(leads_down)).unwrap_or(Path::new(""))
    }
}

/// The kernel writes four characters of a mount's paths in octal.
fn unescaped(path: &str) -> PathBuf {
    let escapes = [
        (r"\040", " "),
        (r"\011", "\t"),
        (r"\012", "\n"),
        (r"\134", r"\"),
    ];
    let replace = |path: String, (escape, character)| path.replace(escape, character);
    escapes.into_iter().fold(path.to_owned(), replace).into()
}

#[cfg(all(test, target_os = "linux", not(loom)))]
mod tests {
    use super::*;

    const V2: &str = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n";
    const V1: &str = "33 30 0:29 / /cg/cpu rw - cgroup cgroup rw,cpu\n\
                      34 30 0:30 /docker/x /cg/my\\040memory rw - cgroup cgroup rw,pids,memory\n";

    /// The limit in a folder that stands in for the root, and has these files.
    fn limit_with(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<usize> {
        static FOLDERS: AtomicUsize = AtomicUsize::new(0);
        let name = format!(
            "spangc-{}-{}",
            std::process::id(),
            FOLDERS.fetch_add(1, Relaxed)
        );
        let root = std::env::temp_dir().join(name);
        let lists = [
            ("proc/self/cgroup", groups),
            ("proc/self/mountinfo", mounts),
        ];
        for (path, text) in lists.iter().chain(files) {
            fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            fs::write(root.join(path), text).unwrap();
        }
        let limit = limit_under(&root);
        fs::remove_dir_all(root).unwrap();
        limit
    }

    #[test]
    fn version_2_gives_the_lowest_limit_of_a_group_and_its_ancestors() {
        let files = [
            ("sys/fs/cgroup/a/memory.max", "7000\n"),
            ("sys/fs/cgroup/a/b/memory.max", "max\n"),
            ("sys/fs/cgroup/a/b/c:d/memory.max", "9000\n"),
            ("sys/fs/cgroup/a/sibling/memory.max", "8000\n"),
            ("sys/fs/cgroup/a/sibling/memory.high", "10\n"),
            ("sys/fs/cgroup/free/memory.max", "max\n"),
        ];
        let limit = |group| limit_with(group, V2, &files);
        assert_eq!(limit("0::/a/b/c:d\n"), Some(7000));
        assert_eq!(limit("0::/a/sibling\n"), Some(10));
        assert_eq!(limit("0::/free\n"), None);
    }

    #[test]
    fn version_1_is_found_beside_other_controllers_and_below_the_top_of_its_mount() {
        let limit = |top, inner| {
            let files = [
                ("cg/cpu/memory.limit_in_bytes", "1\n"),
                ("cg/my memory/memory.limit_in_bytes", top),
                ("cg/my memory/job/memory.limit_in_bytes", inner),
            ];
            let groups = "5:cpu:/\n4:pids,memory:/docker/x/job\n0::/\n";
            limit_with(groups, &[V2, V1].concat(), &files)
        };
        let none = "9223372036854771712\n";
        assert_eq!(limit("5000\n", "6000\n"), Some(5000));
        assert_eq!(limit(none, "6000\n"), Some(6000));
        assert_eq!(limit(none, none), None);
    }

    #[test]
    fn a_group_that_its_mount_does_not_show_has_the_limit_of_the_top() {
        let files = [
            ("sys/fs/cgroup/memory.max", "5000"),
            ("sys/fs/x/memory.max", "1"),
        ];
        for group in ["0::/", "0::/../x", "0::/gone"] {
            assert_eq!(limit_with(group, V2, &files), Some(5000));
        }
    }

    #[test]
    fn files_that_are_missing_or_make_no_sense_set_no_limit() {
        assert_eq!(limit_under(Path::new("/dev/null")), None);
        for text in ["", "-1", "12 kB", "99999999999999999999999"] {
            assert_eq!(
                limit_with("0::/", V2, &[("sys/fs/cgroup/memory.max", text)]),
                None
            );
            assert_eq!(limit_with(text, text, &[]), None);
        }
    }
}
