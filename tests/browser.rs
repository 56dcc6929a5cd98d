//! The pages, in headless Chromium. The tests themselves are in `browser/`, for Playwright.

mod common;
use common::*;

fn in_a_browser(script: &str) {
    let (Some(browser), Some(mut node)) = (tool("chromium"), tool("node")) else { return };
    if !std::path::Path::new(ROOT).join("node_modules/playwright-core").is_dir() {
        return skip("playwright-core is not installed; `npm ci` installs it");
    }
    node.current_dir(ROOT)
        .arg(format!("tests/browser/{script}"))
        .env("CHROMIUM", browser.get_program())
        .env("FENCEPOST", BINARY);
    finish(&mut node).exits(0).says("fail 0");
}

#[test]
fn the_one_file_page_can_be_explored() {
    in_a_browser("report.js");
}

#[test]
fn the_live_page_answers_as_one_types() {
    in_a_browser("live.js");
}
