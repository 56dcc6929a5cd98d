//! Files as people save them, and bad ones.

mod common;
use common::*;

fn utf16(text: &str, little: bool, marked: bool) -> Vec<u8> {
    let units = marked.then_some(0xfeff).into_iter().chain(text.encode_utf16());
    units
        .flat_map(|unit: u16| if little { unit.to_le_bytes() } else { unit.to_be_bytes() })
        .collect()
}

/// `comment` is the file's way to write one, around `{}`.
fn savings(text: &str, comment: &str) -> Vec<Vec<u8>> {
    let legacy = comment
        .replace("{}", "caf? ?quoted?")
        .bytes()
        .scan(
            [0xe9, 0x93, 0x94].into_iter(),
            |high, byte| if byte == b'?' { high.next() } else { Some(byte) },
        )
        .collect::<Vec<u8>>();
    let texts = [
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace(' ', "\t"),
        text.replace(' ', "\u{a0}"),
        format!("\n\n{}\n{text}", comment.replace("{}", "first")),
        text.trim_end().to_owned(),
    ];
    let bytes = [
        utf16(text, true, true),
        utf16(text, false, true),
        utf16(text, true, false),
        [&legacy, &b"\n"[..], text.as_bytes()].concat(),
    ];
    texts.map(String::into_bytes).into_iter().chain(bytes).collect()
}

#[test]
fn tests_give_the_same_answer_however_they_are_saved() {
    let arm = table(
        "AArch64",
        "0:X8=x; 1:X8=x; 1:X1=-1",
        &["MOV W0,#1; STLR W0,[X8]; DMB SY", "LDR W0,[X8]; CBNZ W0,L; LDAR W1,[X8]; L:"],
        "exists (1:X0=0 /\\ not (1:X1=0 \\/ 1:X1=-1))",
    );
    for test in [litmus("MP+group"), litmus("MP+scopes"), arm] {
        let expected = states(&test, "");
        let pasted = test
            .replace("/\\", "∧")
            .replace("\\/", "∨")
            .replace("not ", "¬")
            .replace("=-", "=−")
            .replacen('\n', "\n“a title”\n", 1);
        for saved in savings(&test, "(* {} *)")
            .into_iter()
            .chain([pasted.into_bytes(), test.to_lowercase().into_bytes()])
        {
            assert_eq!(
                on(&saved, "outcomes --format json").json()["states"],
                expected,
                "{}",
                String::from_utf8_lossy(&saved)
            );
        }
        assert_eq!(verdict(&test.to_uppercase(), ""), verdict(&test, ""));
    }
}

#[test]
fn models_lists_and_logs_do_too() {
    let folder = Folder::new();
    let test = folder.write("dossier d'été/S B.litmus", litmus("SB"));
    let model = "\"mine\"\ninclude \"cos.cat\"\nacyclic po | rf | co | fr as sc\n";
    let recased = model
        .replace("include \"cos.cat\"", "INCLUDE “cos.cat”")
        .replace("acyclic", "Acyclic")
        .replace(" as ", " AS ");
    for saved in savings(model, "(* {} *)").into_iter().chain([recased.into_bytes()]) {
        with("check", &[&test, "-m", &folder.write("m.cat", saved)]).says("SB: forbidden");
    }
    for saved in savings("dossier d'été/S B.litmus\n", "# {}")
        .into_iter()
        .take(10)
        .filter(|saved| !saved.contains(&b'\t'))
    {
        with("check", &[&folder.write("@all", saved)]).exits(0).says("SB: allowed");
    }
    for saved in savings(&with("outcomes --format herd", &[&test]).out, "% {}") {
        with("crosscheck", &[&test, "--log", &folder.write("log", saved)]).exits(0).says("agrees");
    }
}

#[test]
fn bad_input_shows_its_line_and_what_was_expected() {
    let native = |code: &str, question: &str| format!("HSA bad\nP1 {{ {code} }}\n{question}\n");
    let lisa = |code: &str, question: &str| table("LISA", "", &[code], question);
    let faults = [
        (String::new(), "-:1:1: expected a dialect"),
        ("MIPS MP\n{}".into(), "found `MIPS`"),
        ("HSA cut\nP1 { STORE x,".into(), "-:2:14: expected"),
        ("HSA open\n(* no end\nP1 { }".into(), "expected `*)`"),
        (native("STORE x 1", "exists x = 1"), "2 | P1 { STORE x 1 }"),
        (native("STOER x, 1", "exists x = 1"), "did you mean `STORE`?"),
        (native("STORE x, y", "exists x = 1"), "write `&y`"),
        (native("STORE x, 1", ""), "expected a condition"),
        (native("STORE x, 1", "exists y = 1"), "never mentions a location `y`"),
        (native("LOAD R1, x", "exists P1:R2 = 1"), "P1 never mentions a register `R2`"),
        (native("LOAD R1, x", "exists P2:R1 = 1"), "there is no master `P2`"),
        (native("LOAD R1, x", "exists R1 = 1"), "as in `P1:R1`"),
        (native("LOAD.screl R1, x", "exists x = 1"), "a load cannot be `screl`"),
        (native("LOAD.wg R1, x", "exists x = 1"), "an ordinary access takes no scope"),
        (native("goto out", "exists true"), "unknown label"),
        (native("LOAD R1, x; LOAD R2, [R1]", "exists x = 1"), "through a null pointer"),
        (native("STORE x, 99999999999999999999", "exists x = 1"), "at most 64 bits"),
        (native("STORE x, 1 §", "exists x = 1"), "U+00A7"),
        (lisa("b[] r0 Nowhere", ""), "expected `Nowhere:`"),
        (lisa("r[] r0 x", "exists (3:r0=1)"), "there is no thread `3`"),
        (lisa("w[atomic,scacq,wg] x 1", ""), "a store cannot be `scacq`"),
        (lisa("w[ordinary,screl,wg] x 1", ""), "an ordinary access takes no order"),
        (lisa("f[rlx,wg]", ""), "a fence cannot be `rlx`"),
        (lisa("r[once] r0 x", ""), "`once` is not an HSA annotation"),
        (lisa("r[] r0 x", "scopes: (cta 0)"), "expected a scope"),
        (lisa("r[] r0 x", "scopes: (wg (agent 0))"), "narrower than"),
        (lisa("r[] r0 x | w[] x 1", ""), "expected 1 columns"),
        ("LISA cut\n{ }\nP0 | P1 ;\nr[] r0 x | w[] x".into(), "expected `;`"),
    ];
    for (test, words) in faults {
        let object = on(&test, "check --format json").exits(2).json();
        assert!(object["verdict"] == "error" && object["error"].is_string());
        on(&test, "check").exits(2).says(words);
    }
    with("check litmus/MP.litmus --outcome", &["P2:R9 = 1"]).exits(2).says("--outcome:1:1");
    run("check litmus/MP.litmus -m hsa-ob").exits(2).says("did you mean `hsa-obs`?");
    run("check litmus/MP.litmus --without fense").exits(2).says("did you mean `fence`?");
    run("outcomes litmus/MP.litmus --format dot").exits(2).says("has no dot format");
}

/// Runs with a gigabyte of address space and a minute of processor time.
fn capped(folder: &Folder, arguments: &[&str]) -> Run {
    let mut shell = assert_cmd::Command::new("sh");
    finish(
        shell
            .current_dir(folder.path(""))
            .args(["-c", "ulimit -v 1000000; ulimit -t 60; exec \"$0\" \"$@\"", BINARY])
            .args(arguments),
    )
}

#[test]
fn each_limit_is_named() {
    let many = |piece: &str, times: usize| piece.repeat(times);
    let native =
        |code: String, question: String| format!("HSA big\nP1 {{ {code} }}\nexists {question}\n");
    let tests = [
        (native("STORE x, 1".into(), many("(", 200_000)), "nesting limit"),
        (
            native(format!("R1 = {}1", many("-", 1) + &many(" -", 200_000)), "true".into()),
            "nesting limit",
        ),
        (native(format!("R1 = 1{}", many(" + 1", 200_000)), "true".into()), "nesting limit"),
        (
            native(format!("if R1 {{ }}{}", many(" else if R1 { }", 20_000)), "true".into()),
            "nesting limit",
        ),
        (format!("C big\n{{}}\nP0 () {{ {} ; }}", many("if (1) ", 100_000)), "nesting limit"),
        (native(many("STORE x, 1; ", 9000), "true".into()), "limit of 8192 events"),
        (
            native(many("while R1 = 0 { LOAD R1, x; ", 40) + &many("}", 40), "true".into()),
            "after unrolling",
        ),
        (
            format!(
                "HSA big\n{}exists true",
                (0..1100).map(|at| format!("P{at} {{ }}\n")).collect::<String>()
            ),
            "limit of 1024 threads",
        ),
        (many(" ", 5 << 20), "file size limit"),
    ];
    let folder = Folder::new();
    for (test, words) in tests {
        folder.write("big.litmus", test);
        capped(&folder, &["check", "big.litmus"]).exits(2).says(words);
    }
    folder.write(
        "ok.litmus",
        native(
            "STORE x, 1".into(),
            format!("{}x = 1{}", many("not ", 200_000), many(" and x = 1", 20_000)),
        ),
    );
    capped(&folder, &["check", "ok.litmus"]).exits(0).says("allowed");
    (0..80).for_each(|at| {
        drop(folder.write(&format!("{at}.cat"), format!("include \"{}.cat\"", at + 1)))
    });
    capped(&folder, &["check", "ok.litmus", "-m", "0.cat"])
        .exits(2)
        .says("limit of 64 included files");
    for deep in [
        many("(", 200_000),
        many("~", 200_000) + "po",
        "po".to_owned() + &many("+ ", 200_000),
        many("let a = ", 100_000) + "po" + &many(" in a", 100_000),
    ] {
        folder.write("deep.cat", format!("acyclic {deep}"));
        capped(&folder, &["check", "ok.litmus", "-m", "deep.cat"]).exits(2).says("nesting limit");
    }
}

#[test]
fn users_text_stays_text() {
    let name = "<script>alert('&\"\\')</script>\u{1b}[31m\u{9b}\u{202e}";
    let test = litmus("MP+fences").replace("HSA MP+fences", &format!("HSA {name}")).replacen(
        "STORE data,",
        "STORE (* </text>\"\u{7} *) data,",
        1,
    );
    for format in ["text", "json", "herd", "dot", "svg", "html"] {
        let run = on(&test, &format!("check --format {format}")).exits(0);
        assert!(
            !(run.out.clone() + &run.err)
                .contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202e}'),
            "{format}"
        );
        // A page has one script, its own.
        let scripts = run.out.matches("<script").count();
        assert!(!matches!(format, "svg" | "html") || scripts == usize::from(format == "html"));
    }
    let svg = on(&test, "explain --format svg").out;
    let picture = roxmltree::Document::parse(&svg).unwrap();
    assert!(picture.descendants().any(|node| {
        node.text().is_some_and(|text| text.starts_with("<script>alert('&\"\\')</script>"))
    }));
    assert!(!on(test.replace("FENCE;", "FENSE\u{1b};"), "check").exits(2).err.contains('\u{1b}'));
    let Some(mut graphviz) = tool("dot") else { return };
    finish(graphviz.arg("-Tsvg").write_stdin(on(&test, "explain --format dot").out))
        .exits(0)
        .says("&lt;script&gt;")
        .says("fence");
}

#[test]
fn unmarked_utf16_may_open_with_any_script() {
    let test = format!("// {}\n{}", "記憶模型".repeat(100), litmus("SB"));
    for little in [true, false] {
        on(utf16(&test, little, false), "check").exits(0).says("SB: allowed");
    }
}

#[test]
fn a_syntax_error_names_a_few_things_that_would_fit() {
    let c = |code| c_test("int* x", &[code], "exists (x=1)");
    for (test, words) in [
        (c("*x = 1 int r;"), "expected `;`, `,` or an operator, found `int`"),
        (c("*x = ;"), "expected an expression, found `;`"),
        (c("if (*x { }"), "expected `)`, `,` or an operator, found `{`"),
        (c("else { }"), "expected `}` or a statement, found `else`"),
        (c_test("int* x", &["*x = 1;"], "exists (x 1)"), "a comparison such as `=`, found `1`"),
    ] {
        on(test, "check").exits(2).says(words);
    }
}
