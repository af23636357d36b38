//! Lox keeps globals and fields in numbered slots, and gives those their names.

#[allow(dead_code, reason = "the rest is for Lox's own tests")]
#[path = "../lox/harness.rs"]
mod harness;

use crate::reading::assert_opens_with;
use harness::{Mode, TempFile, run_with};

const SERVER: &str = "
    class Listener { init(call, next) { this.call = call; this.next = next; } }
    class Server { init() { this.port = 80; this.listeners = nil; } }
    fun listener(request) { fun call() { return request; } return call; }
    var spare = Server();
    var server = Server();
";

fn report_after(script: &str) -> String {
    let page = TempFile::new("");
    let outcome = run_with(
        Mode::Plain,
        &["--gc-report", page.path()],
        [SERVER, script].concat(),
    );
    assert_eq!((outcome.code, &*outcome.stderr), (0, ""));
    std::fs::read_to_string(&page.0).unwrap()
}

#[test]
fn the_report_opens_with_the_global_and_the_field_that_leak() {
    let page = report_after(
        "for (var i = 0; i < 40000; i = i + 1)
            server.listeners = Listener(listener(i), server.listeners);",
    );
    assert_opens_with(&page, &["State.globals.values.server.listeners"]);
}

#[test]
fn a_field_that_has_no_slot_goes_by_its_name_too() {
    let page = report_after(
        "server.late = nil;
        for (var i = 0; i < 40000; i = i + 1) server.late = Listener(nil, server.late);",
    );
    assert_opens_with(&page, &["State.globals.values.server.overflow.late"]);
}

#[test]
fn a_loop_variable_that_also_holds_the_leak_does_not_take_the_blame_alone() {
    let page = report_after(
        "var last;
        for (var i = 0; i < 40000; i = i + 1) {
            last = Listener(nil, server.listeners);
            server.listeners = last;
        }",
    );
    let both = "State.globals.values.last & State.globals.values.server.listeners";
    assert_opens_with(&page, &[both]);
}
