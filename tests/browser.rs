//! The HTML report, in a real browser.

mod common;
use common::*;

/// Clicks each point, and writes down what is then visible.
const VISITOR: &str = r#"<script>
const visible = () => [...document.querySelectorAll('.detail')].filter(part => part.offsetHeight > 0);
const seen = [...document.querySelectorAll('.grid label')].map(label => {
  label.click();
  const parts = visible(), picture = parts[0].querySelector('svg');
  return ['shown=' + parts.length, 'arrows=' + picture.querySelectorAll('path').length, 'drawn=' + (picture.getBoundingClientRect().width > 100),
    parts[0].querySelector('pre').textContent.trim().split('\n').pop()].join(' ');
});
document.body.textContent = seen.join('\n') + '\ninjected=' + document.querySelectorAll('img').length + '\n' + document.querySelector('h2').textContent;
</script>"#;

#[test]
fn choosing_a_point_shows_its_test_and_its_picture() {
    let test = litmus("paper")
        .replace("HSA paper", "HSA <img/src=x>")
        .replace("// The", "// <img src=x> The");
    for command in ["cover", "generate --out OUT"] {
        let (folder, Some(mut browser)) = (Folder::new(), tool("chromium")) else { return };
        let page =
            on(&test, &format!("{} --format html", command.replace("OUT", &folder.path("out"))))
                .exits(0)
                .out;
        assert!(!page.contains("<script") && !page.contains("<link"));
        // The page allows no script, so the visitor needs that lifted.
        let visited = page
            .replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';")
            .replace("</body>", &format!("{VISITOR}</body>"));
        let quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom";
        let is_root =
            std::os::unix::fs::MetadataExt::uid(&std::fs::metadata(folder.path("")).unwrap()) == 0;
        browser
            .args(quiet.split(' '))
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", folder.path("profile")));
        let seen =
            finish(browser.arg(format!("file://{}", folder.write("page.html", visited)))).exits(0);
        assert_eq!(
            seen.out.matches("shown=1 arrows=4 drawn=true allowed P2:R1").count(),
            15,
            "{}",
            seen.out
        );
        seen.says("shown=1 arrows=4 drawn=true forbidden P2:R1 = 1 and P2:R2 = 0 and P3:R1 = 1 and P3:R2 = 0").says("injected=0\n&lt;img/src=x&gt;: 15 of 16");
    }
}
