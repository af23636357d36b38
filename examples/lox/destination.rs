//! Writes an output so that the old file stays whole until the new one is.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// Enough of a file to tell what wrote it.
const START_BYTES: u64 = 4096;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

pub enum Destination {
    /// A pipe, a terminal, or wherever this process prints. Nothing in it is replaced.
    Stream(File),
    /// A regular file, which need not exist yet. No part of the path is a link.
    File(PathBuf),
    /// A regular file that the caller holds open, as `/dev/fd/3`, and would lose in a rename.
    Descriptor(PathBuf),
}

impl Destination {
    pub fn find(path: &Path) -> io::Result<Self> {
        let metadata = match fs::metadata(path) {
            Ok(metadata) => metadata,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return resolve(path).map(Self::File);
            }
            // Windows has no metadata for devices such as `NUL`.
            Err(_) if cfg!(windows) && !path.is_file() => return Self::stream(path),
            Err(error) => return Err(error),
        };
        if let Some(stream) = special_stream(&metadata)? {
            Ok(Self::Stream(stream))
        } else if !metadata.is_file() {
            Self::stream(path)
        } else if path.starts_with("/dev/fd") || path.starts_with("/proc") {
            Ok(Self::Descriptor(path.to_owned()))
        } else {
            resolve(path).map(Self::File)
        }
    }

    fn stream(path: &Path) -> io::Result<Self> {
        File::options().write(true).open(path).map(Self::Stream)
    }

    /// The file that a write replaces.
    pub fn file(&self) -> Option<&Path> {
        match self {
            Self::Stream(_) => None,
            Self::File(path) | Self::Descriptor(path) => Some(path),
        }
    }

    /// Empty if a write would destroy nothing.
    pub fn start_of_old_contents(&self) -> io::Result<Vec<u8>> {
        let mut start = Vec::new();
        if let Some(path) = self.file().filter(|path| path.exists()) {
            File::open(path)?
                .take(START_BYTES)
                .read_to_end(&mut start)?;
        }
        Ok(start)
    }

    pub fn check_writable(&self) -> io::Result<()> {
        match self.file() {
            None => Ok(()),
            Some(path) if path.exists() => File::options().write(true).open(path).map(drop),
            Some(path) => {
                File::create_new(path)?;
                fs::remove_file(path)
            }
        }
    }

    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let path = match self {
            Self::Stream(stream) => return buffered(stream, fill),
            Self::Descriptor(path) => return overwrite(path, fill),
            Self::File(path) => path,
        };
        let (draft, file) = match create_beside(path) {
            // The file may be writable where its folder is not.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                return overwrite(path, fill);
            }
            created => created?,
        };
        let replace = || {
            if let Ok(old) = fs::metadata(path) {
                // A dump quotes the program's strings, so a private one stays private. Some file
                // systems have no permissions to set.
                _ = file.set_permissions(old.permissions());
            }
            buffered(&file, fill)?;
            file.sync_all()?;
            drop(file);
            // A mount point, or another user's file in a sticky folder, cannot be replaced.
            fs::rename(&draft, path)
                .or_else(|_| overwrite(path, |out| out.write_all(&fs::read(&draft)?)))
        };
        let replaced = replace();
        _ = fs::remove_file(&draft);
        replaced
    }
}

fn buffered(file: &File, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    fill(&mut out)?;
    out.flush()
}

/// Writes in place. The file grows before its old bytes change, so a full disk leaves them whole.
fn overwrite(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut contents = Vec::new();
    fill(&mut contents)?;
    let mut end = File::options().append(true).open(path)?;
    let mut file = File::options().write(true).open(path)?;
    let old_len = file.metadata()?.len();
    let (start, growth) = contents.split_at(old_len.min(contents.len() as u64) as usize);
    end.write_all(growth)
        .inspect_err(|_| _ = file.set_len(old_len))?;
    file.write_all(start)?;
    file.set_len(contents.len() as u64)
}

/// A new file in the same folder, from where a rename is atomic.
fn create_beside(path: &Path) -> io::Result<(PathBuf, File)> {
    let mut number = SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_nanos();
    loop {
        let draft = path.with_file_name(format!(".lox-{number:x}.tmp"));
        match File::create_new(&draft) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            created => return Ok((draft, created?)),
        }
    }
}

/// Like `fs::canonicalize`, but the file, or the target of its link, need not exist.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let mut path = Path::new(".").join(path);
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else {
            break;
        };
        path.pop();
        path.push(target);
    }
    let names_a_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    let in_its_folder = || {
        Some(
            fs::canonicalize(path.parent()?)
                .ok()?
                .join(path.file_name()?),
        )
    };
    // What cannot be resolved either fails when it is opened, or is on a system that cannot tell.
    Ok(fs::canonicalize(&path)
        .ok()
        .or_else(|| in_its_folder().filter(|_| !names_a_folder))
        .unwrap_or(path))
}

/// Standard output or error, if `target` is one of them. Opened anew, a file that the shell has
/// redirected them to would lose what was printed. A disk is refused.
#[cfg(unix)]
fn special_stream(target: &Metadata) -> io::Result<Option<File>> {
    use std::os::fd::AsFd;
    use std::os::unix::fs::{FileTypeExt, MetadataExt};

    if target.file_type().is_block_device() {
        return Err(io::Error::other("it is a block device"));
    }
    let (stdout, stderr) = (io::stdout(), io::stderr());
    let streams = [stdout.as_fd(), stderr.as_fd()].map(|fd| fd.try_clone_to_owned());
    let is_target = |own: Metadata| (own.dev(), own.ino()) == (target.dev(), target.ino());
    let mut streams = streams.into_iter().flatten().map(File::from);
    Ok(streams.find(|stream| stream.metadata().is_ok_and(is_target)))
}

#[cfg(not(unix))]
fn special_stream(_: &Metadata) -> io::Result<Option<File>> {
    Ok(None)
}
