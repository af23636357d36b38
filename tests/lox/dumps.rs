//! `--gc-report` and `--heap-snapshot`, and the files that they must leave alone.

use std::fs;
use std::io::Read;
use std::path::PathBuf;

use crate::cli::lox;
use crate::harness::{Mode, Outcome, TempFile, command, run_with};

const OPTIONS: [&str; 2] = ["--gc-report", "--heap-snapshot"];

/// An empty folder, which is removed at the end.
struct Folder(PathBuf);

impl Folder {
    fn new() -> Self {
        let path = TempFile::new("").0.with_extension("d");
        fs::create_dir(&path).unwrap();
        Self(path)
    }

    fn path(&self, name: &str) -> String {
        self.0.join(name).to_str().unwrap().to_owned()
    }

    fn len(&self) -> usize {
        fs::read_dir(&self.0).unwrap().count()
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.0);
    }
}

/// Dumps a heap that holds an instance of `class`.
fn dump(option: &str, path: &str, class: &str) -> Outcome {
    let source = format!("class {class} {{}} var it = {class}();");
    run_with(Mode::Plain, &[option, path], source)
}

fn text(path: &str) -> String {
    fs::read_to_string(path).unwrap()
}

/// The names of the nodes of type `object` in a heap snapshot.
fn object_names(snapshot: &[u8]) -> Vec<String> {
    let json: serde_json::Value = serde_json::from_slice(snapshot).unwrap();
    let meta = &json["snapshot"]["meta"];
    let index = |number: &serde_json::Value| number.as_u64().unwrap() as usize;
    let width = meta["node_fields"].as_array().unwrap().len();
    let nodes = json["nodes"].as_array().unwrap().chunks(width);
    nodes
        .filter(|node| meta["node_types"][0][index(&node[0])] == "object")
        .map(|node| {
            json["strings"][index(&node[1])]
                .as_str()
                .unwrap()
                .to_owned()
        })
        .collect()
}

#[test]
fn snapshot_and_report_show_the_globals_also_after_an_error() {
    let source = "class Kept {} class Dropped {} var kept = Kept(); Dropped();";
    for (ending, code) in [("", 0), ("nil();", 70)] {
        let (snapshot, report) = (TempFile::new(""), TempFile::new(""));
        let options = [
            "--heap-snapshot",
            snapshot.path(),
            "--gc-report",
            report.path(),
        ];
        assert_eq!(
            run_with(Mode::Plain, &options, format!("{source}{ending}")).code,
            code
        );
        let objects = object_names(&fs::read(&snapshot.0).unwrap());
        let count = |name| objects.iter().filter(|&object| object == name).count();
        assert_eq!(
            (count("Kept"), count("Dropped"), count("class Dropped")),
            (1, 0, 1),
            "{objects:?}"
        );
        let report = fs::read_to_string(&report.0).unwrap();
        assert!(report.contains("</html>") && report.contains("Kept"));
    }
}

#[test]
fn a_bad_output_file_is_refused_before_the_script_runs() {
    for option in ["--heap-snapshot", "--gc-report"] {
        let Outcome {
            stdout,
            stderr,
            code,
        } = run_with(Mode::Plain, &[option, "no-such/out"], "print 1;");
        assert!(
            stderr.starts_with("Could not write file \"no-such/out\""),
            "{stderr}"
        );
        assert_eq!((&*stdout, code), ("", 74));

        let script = TempFile::new("print 1;");
        assert_eq!(lox(&[option, script.path(), script.path()]).code, 64);
        assert_eq!(fs::read_to_string(&script.0).unwrap(), "print 1;");
    }
}

#[test]
fn a_file_of_another_kind_is_left_alone() {
    for (option, other) in OPTIONS.into_iter().zip(OPTIONS.into_iter().rev()) {
        let files =
            ["print 1;", "<!doctype html>\n<title>Mine</title>", "{}", ""].map(TempFile::new);
        assert_eq!(dump(other, files[3].path(), "A").code, 0);
        for file in files {
            let before = text(file.path());
            let Outcome {
                stdout,
                stderr,
                code,
            } = lox(&[option, file.path()]);
            assert!(
                stderr.contains(file.path()) && stderr.contains("is not a heap"),
                "{stderr}"
            );
            assert_eq!((&*stdout, code, text(file.path())), ("", 64, before));
        }
    }
}

#[test]
fn an_earlier_dump_is_replaced() {
    for option in OPTIONS {
        let folder = Folder::new();
        let path = folder.path("out");
        for class in ["Earlier", "Later"] {
            assert_eq!(dump(option, &path, class), Outcome::printed(""));
        }
        assert!(text(&path).contains("Later") && !text(&path).contains("Earlier"));
        assert_eq!(folder.len(), 1);
    }
}

#[test]
fn one_file_cannot_take_both_dumps() {
    let folder = Folder::new();
    let outcome = lox(&[
        OPTIONS[0],
        &folder.path("out"),
        OPTIONS[1],
        &folder.path("./out"),
    ]);
    assert!(outcome.stderr.contains("named twice"), "{outcome:?}");
    assert_eq!((outcome.code, folder.len()), (64, 0));
}

#[test]
fn a_run_that_does_not_end_changes_no_file() {
    let folder = Folder::new();
    let (report, snapshot) = (folder.path("report"), folder.path("snapshot"));
    dump(OPTIONS[0], &report, "A");
    let before = text(&report);
    let mut repl = command(Mode::Plain)
        .args([OPTIONS[0], &report, OPTIONS[1], &snapshot])
        .spawn()
        .unwrap();
    repl.stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut [0; 2])
        .unwrap();
    repl.kill().unwrap();
    repl.wait().unwrap();
    assert_eq!((text(&report), folder.len()), (before, 1));
}

#[test]
fn a_file_that_appears_during_the_run_is_left_alone() {
    let folder = Folder::new();
    let path = folder.path("out");
    let mut repl = command(Mode::Plain)
        .args([OPTIONS[0], &path])
        .spawn()
        .unwrap();
    repl.stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut [0; 2])
        .unwrap();
    fs::write(&path, "notes").unwrap();
    let code = repl.wait_with_output().unwrap().status.code();
    assert_eq!((code, &*text(&path)), (Some(64), "notes"));
}

#[cfg(unix)]
mod unix {
    use std::fs::{File, Permissions};
    use std::os::unix::fs::{PermissionsExt, symlink};
    use std::os::unix::process::CommandExt;

    use super::*;

    #[test]
    fn links_are_followed_and_kept() {
        let folder = Folder::new();
        let [link, target] = ["link", "target"].map(|name| folder.path(name));
        symlink("target", &link).unwrap();
        assert_eq!(lox(&[OPTIONS[0], &link, OPTIONS[1], &target]).code, 64);
        assert_eq!(dump(OPTIONS[0], &link, "Earlier").code, 0);
        fs::set_permissions(&target, Permissions::from_mode(0o600)).unwrap();
        assert_eq!(dump(OPTIONS[0], &link, "Later").code, 0);
        assert!(text(&target).contains("Later") && fs::read_link(&link).is_ok());
        assert_eq!(
            fs::metadata(&target).unwrap().permissions().mode() & 0o777,
            0o600
        );

        fs::write(&target, "print 1;").unwrap();
        assert_eq!(
            (lox(&[OPTIONS[0], &link]).code, &*text(&target)),
            (64, "print 1;")
        );
    }

    #[test]
    fn standard_output_keeps_what_was_printed() {
        let (script, log) = (TempFile::new("print 1;"), TempFile::new("log\n"));
        let arguments = [OPTIONS[0], "/dev/stdout", script.path()];
        assert!(lox(&arguments).stdout.starts_with("1\n<!doctype html>"));
        let appending = File::options().append(true).open(&log.0).unwrap();
        let status = command(Mode::Plain)
            .args(arguments)
            .stdout(appending)
            .status();
        assert!(status.unwrap().success());
        assert!(text(log.path()).starts_with("log\n1\n<!doctype html>"));
        assert_eq!(
            lox(&[OPTIONS[0], "/dev/null", OPTIONS[1], "/dev/null"]).code,
            0
        );
    }

    #[test]
    fn a_file_that_the_caller_holds_open_is_written_in_place() {
        let (script, file) = (TempFile::new(""), TempFile::new(""));
        let mut held = File::options()
            .read(true)
            .write(true)
            .open(&file.0)
            .unwrap();
        let mut lox = command(Mode::Plain);
        lox.args([OPTIONS[0], "/dev/fd/0", script.path()]);
        assert!(
            lox.stdin(held.try_clone().unwrap())
                .status()
                .unwrap()
                .success()
        );
        let mut report = String::new();
        held.read_to_string(&mut report).unwrap();
        assert!(report.contains("</html>"));
    }

    #[test]
    fn a_failed_write_leaves_the_old_file_whole() {
        let (folder, script) = (Folder::new(), TempFile::new(""));
        let path = folder.path("out");
        let old = "<!doctype html><title>Heap report</title>";
        fs::write(&path, old).unwrap();
        let limit_files = || {
            let limit = libc::rlimit {
                rlim_cur: 100,
                rlim_max: 100,
            };
            // SAFETY: `limit` is valid, and no handler is installed.
            unsafe {
                libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
                libc::setrlimit(libc::RLIMIT_FSIZE, &limit);
            }
            Ok(())
        };
        for name in [&path, "/dev/fd/0"] {
            let mut lox = command(Mode::Plain);
            lox.args([OPTIONS[0], name, script.path()]);
            lox.stdin(File::options().read(true).write(true).open(&path).unwrap());
            // SAFETY: it makes two system calls, and takes no lock.
            let output = unsafe { lox.pre_exec(limit_files) }.output().unwrap();
            assert!(
                output.stderr.starts_with(b"Could not write file"),
                "{output:?}"
            );
            assert_eq!(
                (output.status.code(), &*text(&path), folder.len()),
                (Some(74), old, 1)
            );
        }
    }
}
