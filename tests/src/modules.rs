//! Which source file of a crate uses which, read from the paths in their code.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The names from the crate's root down to a module. The root itself has none.
pub type Module = Vec<String>;

/// For each file's module, the other files that it names. A path counts for the deepest file on
/// it, so a name that a parent exports again is a use of that parent.
pub struct Uses(pub BTreeMap<Module, BTreeSet<Module>>);

impl Uses {
    /// Reads the crate whose `lib.rs` or `main.rs` is at `root`.
    pub fn of_crate(root: &Path) -> Self {
        let mut sources = BTreeMap::new();
        read_tree(root, root.parent().unwrap(), Vec::new(), &mut sources);
        Self::of_sources(&sources)
    }

    pub fn of_sources(sources: &BTreeMap<Module, String>) -> Self {
        let file_of = |mut path: Module| {
            while !sources.contains_key(&path) {
                path.pop();
            }
            path
        };
        let used_by = |module: &Module, source: &str| {
            let mut paths = Vec::new();
            find_paths(&tokens(source.parse().unwrap()), module, &mut paths);
            paths.into_iter().map(file_of).filter(|used| used != module).collect()
        };
        Self(sources.iter().map(|(module, text)| (module.clone(), used_by(module, text))).collect())
    }

    /// The same, with everything more than `depth` names deep merged into its ancestor.
    pub fn cut_at(&self, depth: usize) -> Self {
        let cut = |module: &Module| module.iter().take(depth).cloned().collect::<Module>();
        let mut merged = BTreeMap::<Module, BTreeSet<Module>>::new();
        for (user, used) in &self.0 {
            let others = used.iter().map(cut).filter(|used| *used != cut(user));
            merged.entry(cut(user)).or_default().extend(others);
        }
        Self(merged)
    }

    /// A shortest cycle through each file, or each folder taken as a whole, that is in one.
    pub fn cycles(&self) -> BTreeSet<String> {
        let deepest = self.0.keys().map(Vec::len).max().unwrap_or(0);
        let mut cycles = BTreeSet::new();
        for level in (1..=deepest).map(|depth| self.cut_at(depth)) {
            cycles.extend(level.0.keys().filter_map(|start| level.cycle_through(start)));
        }
        cycles
    }

    fn cycle_through(&self, start: &Module) -> Option<String> {
        let mut reached = BTreeSet::new();
        let mut routes = std::collections::VecDeque::from([vec![start]]);
        while let Some(route) = routes.pop_front() {
            for next in &self.0[route[route.len() - 1]] {
                if next == start {
                    let mut names: Vec<_> = route.into_iter().map(name).collect();
                    let least = (0..names.len()).min_by_key(|&at| &names[at])?;
                    names.rotate_left(least);
                    return Some(names.join(" -> "));
                }
                if reached.insert(next) {
                    routes.push_back([&route[..], &[next]].concat());
                }
            }
        }
        None
    }
}

fn name(module: &Module) -> String {
    if module.is_empty() { "crate".into() } else { module.join("::") }
}

fn tokens(stream: TokenStream) -> Vec<TokenTree> {
    stream.into_iter().collect()
}

fn is_punct(token: &TokenTree, wanted: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == wanted)
}

/// What follows a leading `::`.
fn after_colons(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    let (colons, rest) = tokens.split_at_checked(2)?;
    colons.iter().all(|token| is_punct(token, ':')).then_some(rest)
}

/// Adds `file` and the files that it declares, which are in `folder`.
fn read_tree(file: &Path, folder: &Path, module: Module, sources: &mut BTreeMap<Module, String>) {
    let source = std::fs::read_to_string(file).unwrap();
    for window in tokens(source.parse().unwrap()).windows(3) {
        if let [TokenTree::Ident(keyword), TokenTree::Ident(child), end] = window
            && keyword == "mod"
            && is_punct(end, ';')
        {
            let inner = folder.join(child.to_string());
            let path = [&module[..], &[child.to_string()]].concat();
            read_tree(&inner.with_extension("rs"), &inner, path, sources);
        }
    }
    sources.insert(module, source);
}

/// Adds every path in `code`, taken as relative to `scope`. Those of other crates and of local
/// items name no file below `scope`, and so come to nothing.
fn find_paths(code: &[TokenTree], scope: &Module, paths: &mut Vec<Module>) {
    for (at, token) in code.iter().enumerate() {
        let before = &code[at.saturating_sub(2)..at];
        if after_colons(before).is_some() && !matches!(token, TokenTree::Group(_)) {
            continue;
        }
        match (before, token) {
            // The body of a macro runs where it is called.
            ([.., dollar], TokenTree::Ident(_)) if is_punct(dollar, '$') => {}
            (_, TokenTree::Ident(_)) if after_colons(&code[at + 1..]).is_some() => {
                follow(&code[at..], scope.clone(), paths);
            }
            ([TokenTree::Ident(keyword), inline], TokenTree::Group(body)) if keyword == "mod" => {
                let scope = [&scope[..], &[inline.to_string()]].concat();
                find_paths(&tokens(body.stream()), &scope, paths);
            }
            (_, TokenTree::Group(group)) if after_colons(before).is_none() => {
                find_paths(&tokens(group.stream()), scope, paths);
            }
            _ => {}
        }
    }
}

/// Adds the path that `code` starts with, or each one of a `{...}` list, as a sequel to `path`.
fn follow(code: &[TokenTree], mut path: Module, paths: &mut Vec<Module>) {
    match code.first() {
        Some(TokenTree::Group(list)) if list.delimiter() == Delimiter::Brace => {
            let list = tokens(list.stream());
            let items = list.split(|token| is_punct(token, ',')).filter(|item| !item.is_empty());
            return items.for_each(|item| follow(item, path.clone(), paths));
        }
        Some(TokenTree::Ident(word)) if word == "crate" => path.clear(),
        Some(TokenTree::Ident(word)) if word == "super" => drop(path.pop()),
        Some(TokenTree::Ident(word)) if word != "self" => path.push(word.to_string()),
        _ => {}
    }
    match code.get(1..).and_then(after_colons) {
        Some(rest) => follow(rest, path, paths),
        None => paths.push(path),
    }
}
