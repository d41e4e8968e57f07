//! Lists the files in `page/`, so that each is embedded as it is.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=page");
    let mut files = Vec::new();
    list(Path::new("page"), &mut files)?;
    files.sort();
    let entry = |path: &PathBuf| {
        let (name, path) = (
            path.strip_prefix("page").unwrap_or(path),
            Path::new("/").join(path),
        );
        format!("({name:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),\n")
    };
    let table = format!("&[{}]", files.iter().map(entry).collect::<String>());
    fs::write(
        Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("files.rs"),
        table,
    )
}

fn list(directory: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        match entry?.path() {
            path if path.is_dir() => list(&path, files)?,
            path => files.push(path),
        }
    }
    Ok(())
}
