//! No crate has a circle of imports among its modules, beyond a parent and its children.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::Visit;
use syn::{Item, UseTree};

/// A module's path from its crate's root.
type Module = Vec<String>;

/// Every path that a file spells out, in an import or in its code.
#[derive(Default)]
struct Paths(Vec<Module>);

impl<'a> Visit<'a> for Paths {
    fn visit_item_mod(&mut self, _tests: &'a syn::ItemMod) {}

    fn visit_item_use(&mut self, import: &'a syn::ItemUse) {
        self.0.extend(flattened(&import.tree));
    }

    fn visit_path(&mut self, path: &'a syn::Path) {
        self.0.push(
            path.segments
                .iter()
                .map(|segment| segment.ident.to_string())
                .collect(),
        );
        syn::visit::visit_path(self, path);
    }
}

fn flattened(tree: &UseTree) -> Vec<Module> {
    match tree {
        UseTree::Path(path) => flattened(&path.tree)
            .into_iter()
            .map(|rest| [vec![path.ident.to_string()], rest].concat())
            .collect(),
        UseTree::Name(name) => vec![vec![name.ident.to_string()]],
        UseTree::Rename(name) => vec![vec![name.ident.to_string()]],
        UseTree::Glob(_) => vec![Vec::new()],
        UseTree::Group(group) => group.items.iter().flat_map(flattened).collect(),
    }
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() {
                files_in(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}

struct Crate(BTreeMap<Module, syn::File>);

impl Crate {
    fn read(source: &Path) -> Self {
        let files = files_in(source).into_iter().filter(|path| {
            path.extension().is_some_and(|it| it == "rs")
                && !path.ends_with("tests.rs")
                && !path.ends_with("main.rs")
        });
        let module = |path: PathBuf| {
            let relative = path.strip_prefix(source).unwrap().with_extension("");
            let names = relative
                .iter()
                .map(|name| name.to_string_lossy().into_owned());
            (
                names
                    .filter(|name| name != "mod" && name != "lib")
                    .collect(),
                syn::parse_file(&fs::read_to_string(&path).unwrap()).unwrap(),
            )
        };
        Self(files.map(module).collect())
    }

    /// The module that defines what a path names, through any re-exports.
    fn home(&self, from: &[String], path: &[String]) -> Module {
        let Some((name, rest)) = path.split_first() else {
            return from.into();
        };
        let child = [from, std::slice::from_ref(name)].concat();
        match name.as_str() {
            "crate" => self.home(&[], rest),
            "super" => self.home(&from[..from.len() - 1], rest),
            _ if self.0.contains_key(&child) => self.home(&child, rest),
            _ => {
                let imports = self.0[from].items.iter().flat_map(|item| match item {
                    Item::Use(import) => flattened(&import.tree),
                    _ => Vec::new(),
                });
                let mut own = imports.filter(|import| {
                    import.len() > 1 && import.last() == Some(name) && import[0] != *name
                });
                own.next()
                    .map_or(from.into(), |import| self.home(from, &import))
            }
        }
    }

    /// Each pair of sibling modules of which the first, or any part of it, uses the second.
    fn uses(&self) -> BTreeSet<(Module, Module)> {
        let mut uses = BTreeSet::new();
        for (module, file) in &self.0 {
            let mut paths = Paths::default();
            paths.visit_file(file);
            for path in paths.0 {
                let home = self.home(module, &path);
                if let Some(fork) = module
                    .iter()
                    .zip(&home)
                    .position(|(own, other)| own != other)
                {
                    uses.insert((module[..=fork].into(), home[..=fork].into()));
                }
            }
        }
        uses
    }
}

/// What is left once every use of a module that uses nothing, or that nothing uses, has gone.
fn circles(mut uses: BTreeSet<(Module, Module)>) -> BTreeSet<(Module, Module)> {
    loop {
        let before = uses.clone();
        uses.retain(|(user, used)| {
            before.iter().any(|it| it.0 == *used) && before.iter().any(|it| it.1 == *user)
        });
        if uses == before {
            return uses;
        }
    }
}

#[test]
fn no_crate_has_a_circle_of_imports() {
    let manifests = files_in(Path::new("../crates"))
        .into_iter()
        .filter(|path| path.ends_with("Cargo.toml"));
    let mut all_uses = 0;
    let mut found = Vec::new();
    for source in manifests.map(|manifest| manifest.with_file_name("src")) {
        let uses = Crate::read(&source).uses();
        all_uses += uses.len();
        found.extend(circles(uses).into_iter().map(|(user, used)| {
            format!(
                "{}: {} uses {}",
                source.display(),
                user.join("::"),
                used.join("::")
            )
        }));
    }
    assert!(all_uses > 100, "the imports were not found");
    assert!(found.is_empty(), "{}", found.join("\n"));
}
