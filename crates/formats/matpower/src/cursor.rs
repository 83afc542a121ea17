//! MATLAB's lexical rules: blanks, comments, continuations, names, numbers and strings.

use crate::Parsed;

#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    text: &'a str,
    pub(crate) at: usize,
    pub(crate) line: usize,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self {
            text,
            at: text.len() - text.trim_start_matches('\u{feff}').len(),
            line: 1,
        }
    }

    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    /// The byte `ahead` places on, with a line feed standing for any line end.
    pub(crate) fn peek_at(&self, ahead: usize) -> Option<u8> {
        self.rest()
            .get(ahead)
            .map(|&byte| if byte == b'\r' { b'\n' } else { byte })
    }

    pub(crate) fn peek(&self) -> Option<u8> {
        self.peek_at(0)
    }

    pub(crate) fn bump(&mut self) {
        self.line += usize::from(self.peek() == Some(b'\n'));
        self.at += if self.rest().starts_with(b"\r\n") {
            2
        } else {
            self.rest().len().min(1)
        };
    }

    pub(crate) fn fault<T>(&self, cause: impl std::fmt::Display) -> Parsed<T> {
        Err(format!("line {}: {cause}", self.line))
    }

    /// A fault that quotes what stands here.
    pub(crate) fn unexpected<T>(&self, wanted: &str) -> Parsed<T> {
        let found = &self.rest()[..self.rest().len().min(30)];
        match String::from_utf8_lossy(found)
            .split(['\n', '\r'])
            .next()
            .filter(|found| !found.is_empty())
        {
            Some(found) => self.fault(format!("expected {wanted}, found '{found}'")),
            None => self.fault(format!("expected {wanted}, but the line ends")),
        }
    }

    #[cold]
    fn take_line(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let length = rest
            .iter()
            .position(|byte| matches!(byte, b'\n' | b'\r'))
            .unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// Skips blanks, comments and continuations, but no other line end. Says whether there were any.
    #[inline]
    pub(crate) fn skip_blanks(&mut self) -> bool {
        let start = self.at;
        loop {
            match self.peek() {
                Some(b' ' | b'\t' | 0x1a) => self.at += 1,
                Some(b'%' | b'#') => self.skip_comment(),
                Some(b'.') if self.rest().starts_with(b"...") => {
                    self.take_line();
                    self.bump();
                }
                _ => return self.at > start,
            }
        }
    }

    #[cold]
    fn skip_comment(&mut self) {
        let before = self.text.as_bytes()[..self.at]
            .iter()
            .rev()
            .find(|byte| !matches!(byte, b' ' | b'\t'));
        let is_alone = matches!(before, None | Some(b'\n' | b'\r'));
        // Octave lets either sign open a block, and either close it.
        let opens_block = matches!(self.take_line().trim_ascii(), b"%{" | b"#{") && is_alone;
        let mut depth = usize::from(opens_block);
        while depth > 0 && self.peek().is_some() {
            self.bump();
            match self.take_line().trim_ascii() {
                b"%{" | b"#{" => depth += 1,
                b"%}" | b"#}" => depth -= 1,
                _ => {}
            }
        }
    }

    /// Takes this byte, after any blanks, if it is next.
    pub(crate) fn eat(&mut self, byte: u8) -> bool {
        self.skip_blanks();
        let found = self.peek() == Some(byte);
        if found {
            self.bump();
        }
        found
    }

    pub(crate) fn expect(&mut self, byte: u8) -> Parsed<()> {
        if self.eat(byte) {
            Ok(())
        } else {
            self.unexpected(&format!("'{}'", byte as char))
        }
    }

    pub(crate) fn name(&mut self) -> Option<&'a str> {
        self.skip_blanks();
        self.peek().filter(u8::is_ascii_alphabetic)?;
        let length = self
            .rest()
            .iter()
            .take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_')
            .count();
        self.at += length;
        Some(&self.text[self.at - length..self.at])
    }

    #[inline]
    pub(crate) fn number(&mut self) -> Option<f64> {
        self.peek()
            .filter(|&byte| byte.is_ascii_digit() || byte == b'.')?;
        let (value, length) = fast_float2::parse_partial(self.rest()).ok()?;
        // In `1...` and `1./x` the point begins a continuation or an operator.
        let lends_point = matches!(
            self.rest()[length - 1..],
            [b'.', b'.', b'.', ..] | [b'.', b'*' | b'/' | b'^', ..]
        );
        self.at += length - usize::from(lends_point);
        Some(value)
    }

    pub(crate) fn at_statement_end(&mut self) -> bool {
        self.skip_blanks();
        matches!(self.peek(), None | Some(b'\n' | b';' | b','))
    }

    /// Passes over the rest of a statement without evaluating it, and returns its text.
    pub(crate) fn skip_statement(&mut self) -> Parsed<&'a str> {
        let (start, mut depth, mut after_value) = (*self, 0_usize, false);
        loop {
            after_value &= !self.skip_blanks();
            match self.peek() {
                None if depth > 0 => {
                    return start.fault("a bracket that opens here is never closed");
                }
                None | Some(b'\n' | b';' | b',') if depth == 0 => {
                    return Ok(self.text.get(start.at..self.at).unwrap_or(""));
                }
                Some(b'(' | b'[' | b'{') => depth += 1,
                Some(b')' | b']' | b'}') if depth == 0 => {
                    return self.fault("this bracket closes nothing");
                }
                Some(b')' | b']' | b'}') => depth -= 1,
                // Straight after a value, an apostrophe is a transpose.
                Some(quote @ (b'\'' | b'"')) if !after_value || quote == b'"' => {
                    self.bump();
                    while self.peek() != Some(quote) {
                        if matches!(self.peek(), None | Some(b'\n')) {
                            return self.fault("a string is never closed");
                        }
                        self.bump();
                    }
                    self.bump();
                    after_value = false;
                    continue;
                }
                _ => {}
            }
            after_value = self
                .peek()
                .is_some_and(|byte| byte.is_ascii_alphanumeric() || b")]}._'".contains(&byte));
            self.bump();
        }
    }
}
