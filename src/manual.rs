//! The manual. These modules have no items, and exist only in the documentation.
//!
//! Start with [`overview`], and then [`embedding`].

/// `cargo test` runs the code in each page as it is in its file, so that a failure names a line there.
macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {
        $(
            #[cfg_attr(doctest, doc = include_str!($path))]
            #[cfg_attr(not(doctest), doc = spangc_derive::manual_page!($path))]
            pub mod $name {}
        )*

        /// Each page's name, its file, and its rustdoc.
        #[cfg(test)]
        const PAGES: &[[&str; 3]] =
            &[$([stringify!($name), include_str!($path), spangc_derive::manual_page!($path)]),*];
    };
}

pages! {
    overview: "../README.md",
    architecture: "../docs/architecture.md",
    assurance: "../docs/assurance.md",
    benchmarks: "../docs/benchmarks.md",
    embedding: "../docs/embedding.md",
    environment: "../docs/environment.md",
    inspecting: "../docs/inspecting.md",
    migrating: "../docs/migrating.md",
    parcels: "../docs/parcels.md",
    platforms: "../docs/platforms.md",
    plugins: "../docs/plugins.md",
    testing: "../docs/testing.md",
    tuning: "../docs/tuning.md",
}

#[cfg(test)]
mod tests {
    use super::PAGES;

    fn links(text: &str) -> impl Iterator<Item = &str> {
        let prose = text.split("```").step_by(2);
        prose.flat_map(|part| {
            part.split("](")
                .skip(1)
                .map(|it| it.split_once(')').unwrap().0)
        })
    }

    fn anchor(heading: &str) -> String {
        let words = heading.trim_start_matches('#').trim().replace(' ', "-");
        (words.to_lowercase()).replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    }

    #[test]
    fn every_link_between_pages_works_in_rustdoc() {
        for [name, file, rustdoc] in PAGES {
            let is_to_page = |link: &&str| link.starts_with('#') || link.contains(".md");
            let local = Vec::from_iter(links(rustdoc).filter(|link| !link.contains("://")));
            let in_folders = |link: &&str| {
                ["examples/", "benches/", "://"]
                    .iter()
                    .any(|it| link.contains(it))
            };
            let expected = links(file).filter(is_to_page).filter(|it| !in_folders(it));
            assert_eq!(local.len(), expected.count(), "in {name}");
            for link in local {
                let (module, wanted) = link.split_once('#').unwrap_or((link, ""));
                let module = module.strip_prefix("crate::manual::").unwrap_or(name);
                let page = PAGES.iter().find(|page| page[0] == module);
                let [_, text, _] = page.unwrap_or_else(|| panic!("{name} links to {link}"));
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                let is_there = wanted.is_empty() || headings.any(|it| anchor(it) == wanted);
                assert!(is_there, "{name} links to {link}");
            }
        }
    }
}
