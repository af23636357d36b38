//! Takes snapshots and reports, and reads them back.

use serde_json::Value;
use spangc::Context;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug)]
pub struct Entry {
    pub kind: String,
    pub name: String,
    pub id: usize,
    pub size: usize,
    /// The name of each edge, and the index of its target. An element's is `[index]`, and that of any
    /// other but a property has its kind before it.
    pub edges: Vec<(String, usize)>,
}

pub struct Snapshot(pub Vec<Entry>);

impl Snapshot {
    /// Reads a snapshot by its own description of its fields, and checks that it is consistent.
    pub fn take(cx: &mut Context) -> Self {
        let mut bytes = Vec::new();
        cx.write_heap_snapshot(&mut bytes).unwrap();
        assert!(bytes.is_ascii());
        let json: Value = serde_json::from_slice(&bytes).unwrap();
        let (head, meta) = (&json["snapshot"], &json["snapshot"]["meta"]);
        let fields = |of: &str| meta[format!("{of}_fields")].as_array().unwrap();
        let rows = |of: &str| {
            let numbers = json[format!("{of}s")].as_array().unwrap();
            let count = head[format!("{of}_count")].as_u64().unwrap() as usize;
            assert_eq!(numbers.len(), count * fields(of).len());
            numbers.chunks(fields(of).len())
        };
        let get = |of: &str, row: &[Value], field: &str| {
            let column = fields(of).iter().position(|name| name == field).unwrap();
            row[column].as_u64().unwrap() as usize
        };
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let kind = |of: &str, row| text(&meta[format!("{of}_types")][0][get(of, row, "type")]);
        let mut edges = rows("edge").map(|row| {
            let (to, width) = (get("edge", row, "to_node"), fields("node").len());
            assert!(to % width == 0 && to / width < rows("node").len());
            let name = get("edge", row, "name_or_index");
            let name = match &*kind("edge", row) {
                "element" => format!("[{name}]"),
                "property" => text(&json["strings"][name]),
                other => format!("{other} {}", text(&json["strings"][name])),
            };
            (name, to / width)
        });
        let entry = |row| Entry {
            kind: kind("node", row),
            name: text(&json["strings"][get("node", row, "name")]),
            id: get("node", row, "id"),
            size: get("node", row, "self_size"),
            edges: Vec::from_iter(
                (0..get("node", row, "edge_count")).map(|_| edges.next().unwrap()),
            ),
        };
        let entries: Vec<_> = rows("node").map(entry).collect();
        assert_eq!(edges.next(), None);
        let ids: BTreeSet<_> = entries.iter().map(|entry| entry.id).collect();
        assert_eq!(ids.len(), entries.len());
        let snapshot = Self(entries);
        snapshot.check_for_devtools(rows("node").map(|row| get("node", row, "name")));
        snapshot
    }

    /// What DevTools' loader takes for granted. `names` has each node's place in the string table.
    fn check_for_devtools(&self, names: impl Iterator<Item = usize>) {
        let targets = BTreeSet::from_iter(self.0[0].edges.iter().map(|edge| edge.1));
        assert_eq!(targets.len(), self.0[0].edges.len(), "a repeated target");
        let mut classes = BTreeMap::from([("(string)", usize::MAX)]);
        for (entry, at) in self.0.iter().zip(names) {
            if entry.kind == "object" || entry.kind == "native" {
                let first = *classes.entry(&entry.name).or_insert(at);
                assert_eq!(first, at, "two classes are called `{}`", entry.name);
            }
        }
    }

    pub fn named(&self, name: &str) -> Vec<&Entry> {
        self.0.iter().filter(|entry| entry.name == name).collect()
    }

    pub fn only(&self, name: &str) -> &Entry {
        match self.named(name)[..] {
            [entry] => entry,
            _ => panic!("not exactly one `{name}` in {:#?}", self.0),
        }
    }

    /// The name and the target's name of each edge of the one object with this name.
    pub fn edges(&self, name: &str) -> Vec<(&str, &str)> {
        let edges = self.only(name).edges.iter();
        Vec::from_iter(edges.map(|(name, to)| (name.as_str(), self.0[*to].name.as_str())))
    }

    /// As `edges`, for the first root's object, sorted.
    pub fn edges_of_root(&self) -> Vec<(&str, &str)> {
        let mut edges = self.edges(&self.root().name);
        edges.sort_unstable();
        edges
    }

    pub fn root(&self) -> &Entry {
        &self.0[2]
    }

    pub fn size(&self) -> usize {
        self.0.iter().map(|entry| entry.size).sum()
    }
}

pub fn report(cx: &mut Context) -> String {
    let mut page = Vec::new();
    cx.write_report(&mut page).unwrap();
    let page = String::from_utf8(page).unwrap();
    for forbidden in [
        "<script", "<img", "<!--", "href", "url(", "@import", "NaN", "inf",
    ] {
        assert!(!page.contains(forbidden), "the page has `{forbidden}`");
    }
    assert!(page.ends_with("</html>\n") && page.len() < 1 << 20);
    page
}

/// The words of a page, without its tags.
fn words(page: &str) -> String {
    let texts = page.split('<').filter_map(|piece| piece.split_once('>'));
    Vec::from_iter(texts.flat_map(|(_, text)| text.split_whitespace())).join(" ")
}

#[track_caller]
pub fn assert_says(page: &str, expected: &str) {
    let words = words(page.split_once("</style>").unwrap().1);
    assert!(words.contains(expected), "no `{expected}` in: {words}");
}

/// The paths, with `&` between them, and the percentage of each place with which a report opens.
pub fn places(page: &str) -> Vec<(String, f64)> {
    let first_section = page.split("<section").nth(1).unwrap();
    let places = first_section
        .split("<div class=place>")
        .skip(1)
        .map(|place| {
            let between = |start, end| {
                place
                    .split_once(start)
                    .unwrap()
                    .1
                    .split_once(end)
                    .unwrap()
                    .0
            };
            let path_of = |heading: &str| {
                let pieces = heading.split_once("</h3>").unwrap().0.split('<');
                String::from_iter(pieces.map(|piece| piece.split_once('>').unwrap().1))
            };
            let path = Vec::from_iter(place.split("<h3").skip(1).map(path_of)).join(" & ");
            let path = (path.replace("&#60;", "<").replace("&#62;", ">")).replace("&#34;", "\"");
            (
                path.trim().to_owned(),
                between("--fill:", "%").parse().unwrap(),
            )
        });
    places.collect()
}

/// Checks that a report opens with these places, and that they have nearly all of the heap.
#[track_caller]
pub fn assert_opens_with(page: &str, expected: &[&str]) {
    let all = places(page);
    let (paths, shares): (Vec<_>, Vec<f64>) = all.iter().take(expected.len()).cloned().unzip();
    assert_eq!(paths, expected, "{all:?}");
    assert!(shares.iter().sum::<f64>() > 95.0, "{all:?}");
}
