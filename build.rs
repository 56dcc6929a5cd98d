//! Generates the parsers and the list of examples, and lets the binary find a Z3 that lies outside
//! the system's paths.

use std::error::Error;
use std::path::Path;

/// Writes the tests of `litmus/` as Rust, by folder: each one's path without its ending, and its text.
fn list_examples(out: &Path) -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=litmus");
    let mut examples = Vec::new();
    for entry in walkdir::WalkDir::new("litmus") {
        let path = entry?.into_path();
        if path.extension().is_some_and(|ending| ending == "litmus") {
            let name = path.strip_prefix("litmus")?.with_extension("");
            let folder = name.parent().map(Path::to_owned);
            let name = name.to_string_lossy().replace('\\', "/");
            examples.push((folder, name, std::fs::read_to_string(&path)?));
        }
    }
    examples.sort();
    let examples: Vec<_> = examples.into_iter().map(|(_, name, text)| (name, text)).collect();
    Ok(std::fs::write(out.join("examples.rs"), format!("&{examples:?}"))?)
}

fn main() -> Result<(), Box<dyn Error>> {
    list_examples(Path::new(&std::env::var("OUT_DIR")?))?;
    println!("cargo:rerun-if-changed=grammar");
    println!("cargo:rerun-if-env-changed=Z3_LIBRARY_PATH_OVERRIDE");
    if let Ok(folder) = std::env::var("Z3_LIBRARY_PATH_OVERRIDE") {
        // z3-sys names this folder too, but after the system's, whose Z3 would then win.
        println!("cargo:rustc-link-search=native={folder}");
        println!("cargo:rustc-link-arg=-Wl,-rpath,{folder}");
    }
    lalrpop::Configuration::new()
        .set_in_dir("grammar")
        .set_out_dir(std::env::var("OUT_DIR")?)
        .process()
}
