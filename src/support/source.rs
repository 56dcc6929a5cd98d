//! Text as people save it. Tests, models, lists and logs are all decoded here.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Span { start, end }
    }
}

/// A piece of some file.
#[derive(Clone, Debug)]
pub struct Place {
    pub file: Arc<Source>,
    pub span: Span,
}

impl Place {
    pub fn line(&self) -> usize {
        self.file.position(self.span.start).0
    }

    pub fn text(&self) -> String {
        one_line(self.file.slice(self.span))
    }

    /// `armv8.cat:36`.
    pub fn citation(&self) -> String {
        format!("{}:{}", self.file.part_at(self.span).0.short_name(), self.line())
    }
}

/// What follows the word "line": its number and, where a test may have several files, its file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LineNumber {
    pub file: Option<String>,
    pub number: usize,
}

impl std::fmt::Display for LineNumber {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}", self.number)?;
        self.file.iter().try_for_each(|file| write!(f, " of {file}"))
    }
}

/// A decoded file, with every line end made `\n`.
#[derive(Debug)]
pub struct Source {
    name: String,
    text: String,
    line_end: &'static str,
    /// The files that it is joined from, if there are several.
    parts: Vec<Arc<Source>>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: &str) -> Arc<Self> {
        let line_end = ["\r\n", "\r"].into_iter().find(|end| text.contains(end)).unwrap_or("\n");
        // Old editors end a file with Ctrl-Z.
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        Arc::new(Source { name: name.into(), text, line_end, parts: Vec::new() })
    }

    /// One text for all of `files`, under the name of the first. A place in it keeps its own file's
    /// name and line.
    pub fn joined(files: &[Arc<Source>]) -> Arc<Self> {
        let [first, _, ..] = files else { return files[0].clone() };
        let text = files.iter().map(|file| file.text()).collect::<Vec<_>>().join("\n");
        let Source { name, line_end, .. } = &**first;
        Arc::new(Source { name: name.clone(), text, line_end, parts: files.to_vec() })
    }

    /// Where the file after `earlier` starts, once they are joined.
    pub fn start_of(earlier: &[Arc<Source>]) -> usize {
        earlier.iter().map(|file| file.text.len() + 1).sum()
    }

    /// Each file that it is joined from, with its start. The last comes first.
    fn parts(&self) -> impl Iterator<Item = (&Arc<Source>, usize)> {
        let start = |nth| Source::start_of(&self.parts[..nth]);
        self.parts.iter().enumerate().rev().map(move |(nth, file)| (file, start(nth)))
    }

    /// The file that `span` is in, and its place there.
    pub fn part_at(self: &Arc<Self>, span: Span) -> (&Arc<Source>, Span) {
        let (file, start) = self.parts().find(|part| part.1 <= span.start).unwrap_or((self, 0));
        (file, Span::new(span.start - start, (span.end - start).min(file.text.len())))
    }

    /// Reads a file of at most `limit` bytes. The path `-` is standard input.
    pub fn read(path: &Path, limit: u64) -> io::Result<Arc<Self>> {
        let reader: Box<dyn Read> = match path.to_str() {
            Some("-") => Box::new(io::stdin()),
            _ => Box::new(std::fs::File::open(path)?),
        };
        let mut bytes = Vec::with_capacity(4096);
        reader.take(limit + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > limit {
            return Err(io::Error::other(format!(
                "past the file size limit of {} MB",
                limit >> 20
            )));
        }
        Ok(Source::decode(path.display().to_string(), &bytes))
    }

    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Arc<Self> {
        // `decode` lets a byte-order mark override the guess.
        Source::new(name, &guess_encoding(bytes).decode(bytes).0)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Without its folder.
    pub fn short_name(&self) -> String {
        one_line(&Path::new(&self.name).file_name().unwrap_or_default().to_string_lossy())
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn slice(&self, span: Span) -> &str {
        &self.text[span.start..span.end]
    }

    /// `text` with the line ends that this file was saved with.
    pub fn with_line_ends(&self, text: &str) -> String {
        text.replace('\n', self.line_end)
    }

    pub fn line_around(&self, offset: usize) -> Span {
        let start = self.text[..offset].rfind('\n').map_or(0, |at| at + 1);
        Span::new(start, self.text[offset..].find('\n').map_or(self.text.len(), |at| offset + at))
    }

    /// Line and column, counted from 1.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        if let Some((file, start)) = self.parts().find(|part| part.1 <= offset) {
            return file.position(offset - start);
        }
        let column = self.text[self.line_around(offset).start..offset].chars().count();
        (self.text[..offset].matches('\n').count() + 1, column + 1)
    }
}

/// Our formats are mostly ASCII, so UTF-16 shows as zeros, at odd or at even places. Legacy code
/// pages differ only where comments and names are concerned, so one stands for them all.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(1 << 16)];
    let zeros = |skip| head.iter().skip(skip).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if odd > 4 * even + 3 {
        UTF_16LE
    } else if even > 4 * odd + 3 {
        UTF_16BE
    } else if std::str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// True for a character that could steer a terminal, reorder its text, or spoil XML.
pub fn is_unprintable(c: char) -> bool {
    let reorders = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    (c.is_control() && c != '\n' && c != '\t') || reorders || matches!(c, '\u{fffe}' | '\u{ffff}')
}

pub fn printable(text: &str) -> String {
    text.replace(is_unprintable, "\u{fffd}")
}

/// Printable, with each run of blanks and line breaks made one space.
pub fn one_line(text: &str) -> String {
    printable(&text.split_whitespace().collect::<Vec<_>>().join(" "))
}
