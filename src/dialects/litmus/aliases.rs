//! The aliases in an initial state: `y aliases x`, or `s @ surface aliases x`.

use super::builder::Builder;
use crate::program::{Alias, AliasId};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use crate::support::source::Span;
use itertools::Itertools;

/// The proxies that an alias can be for. One for the first has a virtual address of its own, as has
/// one with no proxy; the others share that of what they alias.
pub type Proxies = &'static [&'static str];

impl Builder {
    pub fn alias(&self, name: &str) -> Option<AliasId> {
        self.program.aliases.iter().position(|alias| alias.name == name)
    }

    fn add_alias(&mut self, name: &str, target: &str, has_own_address: bool) -> Result<()> {
        let object = self.location(target)?;
        if self.alias(name).is_some() || self.program.objects.iter().any(|own| own.name == name) {
            return Err(self.error(format!("`{name}` already names a location")));
        }
        let shared = self.alias(target).and_then(|target| self.program.aliases[target].reference);
        let reference = if has_own_address { Some(self.program.aliases.len()) } else { shared };
        self.program.aliases.push(Alias { name: name.to_owned(), object, reference });
        Ok(())
    }

    fn declare_alias(&mut self, tokens: &[Token], proxies: Proxies) -> Result<()> {
        use Token::{Key, Word};
        let proxy = |word: &str| proxies.iter().position(|own| own.eq_ignore_ascii_case(word));
        match *tokens {
            [Word(name), _, Word(target)] if proxies.is_empty() => {
                self.add_alias(name, target, true)
            }
            [Word(name), Key("@"), Word(word), _, Word(target)] if proxy(word).is_some() => {
                self.add_alias(name, target, proxy(word) == Some(0))
            }
            _ if proxies.is_empty() => Err(self.error("expected `NAME aliases LOCATION`")),
            _ => Err(self.error(format!(
                "expected `NAME @ PROXY aliases LOCATION`, where the proxy is one of {}",
                proxies.join(", ")
            ))),
        }
    }

    /// Declares the aliases of the initial state that `tokens` start with, and gives the other tokens.
    pub fn take_aliases<'s>(
        &mut self,
        tokens: &[Lexeme<'s>],
        proxies: Proxies,
    ) -> Result<Vec<Lexeme<'s>>> {
        let Some(close) = tokens.iter().position(|token| token.1 == Token::Key("}")) else {
            return Ok(tokens.to_vec());
        };
        let is_keyword = |token: &Lexeme| matches!(token.1, Token::Word(word) if word.eq_ignore_ascii_case("aliases"));
        let mut rest = tokens[..close.min(1)].to_vec();
        for entry in tokens[close.min(1)..close].split_inclusive(|token| token.1 == Token::Key(";"))
        {
            if !entry[1..].iter().any(is_keyword) {
                rest.extend(entry);
                continue;
            }
            self.span = Span::new(entry[0].0, entry[entry.len() - 1].2);
            let words = entry.iter().map(|token| token.1).filter(|&token| token != Token::Key(";"));
            self.declare_alias(&words.collect_vec(), proxies)?;
        }
        rest.extend(&tokens[close..]);
        Ok(rest)
    }
}
