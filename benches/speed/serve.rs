//! The time from the last keystroke to an answer of `serve`: the script's pause, then its requests.

use crate::measure::{Result, fencepost, table};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Stdio;
use std::time::Instant;

const CLASSICS: [&str; 7] = [
    "paper",
    "x86/SB",
    "aarch64/MP",
    "aarch64/MP+rel+acq",
    "riscv/MP+fences",
    "power/IRIW+syncs",
    "c/MP+rel+acq",
];
const RUNS: usize = 15;

/// In milliseconds, as the script has it.
fn pause() -> Result<f64> {
    let (_, rest) =
        include_str!("../../web/live.js").split_once("const PAUSE = ").ok_or("no PAUSE")?;
    Ok(rest.split(';').next().unwrap_or_default().parse()?)
}

/// The median in milliseconds. A reply without `sign` is no answer, and so no measurement.
fn request(host: &str, path: &str, body: &str, sign: &str) -> Result<f64> {
    let head = format!("POST {path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n");
    let bytes = format!("{head}Content-Length: {}\r\n\r\n{body}", body.len());
    let mut times = Vec::new();
    for _ in 0..RUNS {
        let start = Instant::now();
        let mut stream = TcpStream::connect(host)?;
        stream.write_all(bytes.as_bytes())?;
        let mut reply = String::new();
        stream.read_to_string(&mut reply)?;
        times.push(start.elapsed().as_secs_f64() * 1e3);
        if !reply.contains(sign) {
            return Err(format!("{path} gave no answer: {reply}").into());
        }
    }
    times.sort_by(f64::total_cmp);
    Ok(times[RUNS / 2])
}

fn measure(host: &str) -> Result {
    let pause = pause()?;
    table(
        &format!("An answer from serve, with the script's pause of {pause} ms"),
        "test | verdict and reason | with the states",
    );
    for name in CLASSICS {
        let test = std::fs::read_to_string(format!("litmus/{name}.litmus"))?;
        let body = serde_json::json!({ "test": test }).to_string();
        let explained = pause + request(host, "/explain", &body, "<svg")?;
        let listed = explained + request(host, "/states", &body, "<li")?;
        println!("| {name} | {explained:.0} ms | {listed:.0} ms |");
    }
    Ok(())
}

pub fn answers() -> Result {
    let mut command = fencepost("serve --port", &["0"]);
    let mut server = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let mut address = String::new();
    BufReader::new(server.stdout.take().ok_or("no output")?).read_line(&mut address)?;
    let measured = measure(address.trim_start_matches("http://").trim_end_matches(['/', '\n']));
    server.kill()?;
    server.wait()?;
    measured
}
