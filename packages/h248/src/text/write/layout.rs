//! Commas, braces, indentation and quoting: the part of the writer that knows no grammar rule.

use std::fmt::{Display, Write};

use super::Style;
use crate::model::Form;
use crate::text::token::{Keyword, Token};
use crate::text::{SAFE, all_of};
use crate::{Parameter, ParameterValue, Relation, Value};

/// What becomes of a block with nothing in it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfEmpty {
    KeepBraces,
    DropBraces,
    /// The grammar has no empty form, and it would say nothing.
    DropItem,
}

pub(super) struct Writer {
    pub(super) out: String,
    pub(super) version: u8,
    pretty: bool,
    depth: usize,
    /// The current block has no item yet.
    fresh: bool,
    /// The length of `out`, and `fresh`, before the latest item.
    before_item: (usize, bool),
}

impl Writer {
    pub(super) fn new(out: String, style: Style, version: u8) -> Self {
        let pretty = style == Style::Pretty;
        Self { out, version, pretty, depth: 0, fresh: true, before_item: (0, true) }
    }

    pub(super) fn text(&mut self, text: &str) -> &mut Self {
        self.out.push_str(text);
        self
    }

    pub(super) fn show(&mut self, value: impl Display) -> &mut Self {
        // Writing to a String cannot fail.
        let _ = write!(self.out, "{value}");
        self
    }

    pub(super) fn either(&mut self, pretty: &str, compact: &str) -> &mut Self {
        self.text(if self.pretty { pretty } else { compact })
    }

    pub(super) fn token(&mut self, token: Token) -> &mut Self {
        self.either(token.long(), token.short())
    }

    pub(super) fn equals(&mut self) -> &mut Self {
        self.either(" = ", "=")
    }

    /// Begins the next item of the current block.
    pub(super) fn next(&mut self) -> &mut Self {
        self.before_item = (self.out.len(), self.fresh);
        if !std::mem::replace(&mut self.fresh, false) {
            self.text(",");
        }
        self.new_line()
    }

    pub(super) fn item(&mut self, token: Token) -> &mut Self {
        self.next().token(token)
    }

    pub(super) fn flag(&mut self, token: Token, present: bool) {
        if present {
            self.item(token);
        }
    }

    /// `Token = value`, if there is a value.
    pub(super) fn field(&mut self, token: Token, value: Option<impl Display>) {
        if let Some(value) = value {
            self.item(token).equals().show(value);
        }
    }

    pub(super) fn keyword_field(&mut self, token: Token, value: Option<impl Keyword>) {
        if let Some(value) = value {
            self.item(token).equals().token(value.token());
        }
    }

    fn new_line(&mut self) -> &mut Self {
        if self.pretty {
            self.out.push('\n');
            self.indent();
        }
        self
    }

    pub(super) fn indent(&mut self) -> &mut Self {
        if self.pretty {
            self.out.extend(std::iter::repeat_n(' ', 2 * self.depth));
        }
        self
    }

    /// Braces around the items that `content` writes.
    pub(super) fn block(&mut self, if_empty: IfEmpty, content: impl FnOnce(&mut Self)) {
        let (before_item, before_brace) = (self.before_item, self.out.len());
        self.either(" {", "{");
        (self.depth, self.fresh) = (self.depth + 1, true);
        content(self);
        self.depth -= 1;
        match (std::mem::replace(&mut self.fresh, false), if_empty) {
            (false, _) => _ = self.new_line().text("}"),
            (true, IfEmpty::KeepBraces) => _ = self.either(" }", "}"),
            (true, IfEmpty::DropBraces) => self.out.truncate(before_brace),
            (true, IfEmpty::DropItem) => {
                self.out.truncate(before_item.0);
                self.fresh = before_item.1;
            }
        }
    }

    /// A block in which `write` gives one item for each of `items`.
    pub(super) fn list<T>(&mut self, if_empty: IfEmpty, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.block(if_empty, |writer| items.iter().for_each(|item| write(writer, item)));
    }

    /// Short items on one line, between the two `brackets`.
    pub(super) fn inline<T>(&mut self, brackets: [&str; 2], items: &[T], write: impl Fn(&mut Self, &T)) {
        self.text(brackets[0]).either(" ", "");
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.either(", ", ",");
            }
            write(self, item);
        }
        self.either(" ", "").text(brackets[1]);
    }

    /// The grammar has no escapes, so what a string cannot hold is replaced by a likeness.
    pub(super) fn quoted(&mut self, text: &str) -> &mut Self {
        self.out.push('"');
        self.out.extend(text.chars().map(|letter| match letter {
            '"' => '\'',
            '\r' | '\n' => ' ',
            ' '..='~' | '\t' => letter,
            _ => '?',
        }));
        self.text("\"")
    }

    pub(super) fn value(&mut self, value: &Value) {
        if value.form != Form::Quoted && all_of(value.as_str(), SAFE) {
            self.text(value.as_str());
        } else {
            self.quoted(value.as_str());
        }
    }

    pub(super) fn relation(&mut self, relation: Option<Relation>) -> &mut Self {
        match relation {
            None => self.equals(),
            Some(Relation::Greater) => self.either(" > ", ">"),
            Some(Relation::Smaller) => self.either(" < ", "<"),
            Some(Relation::Unequal) => self.either(" # ", "#"),
        }
    }

    pub(super) fn parameter_value(&mut self, value: &ParameterValue) {
        match value {
            ParameterValue::Is(value) => self.equals().value(value),
            ParameterValue::Related(relation, value) => self.relation(Some(*relation)).value(value),
            ParameterValue::AnyOf(values) => self.equals().inline(["{", "}"], values, Self::value),
            ParameterValue::AllOf(values) => self.equals().inline(["[", "]"], values, Self::value),
            ParameterValue::Range(bounds) => {
                self.equals().text("[").value(&bounds[0]);
                self.text(":").value(&bounds[1]);
                self.text("]");
            }
        }
    }

    pub(super) fn parameters(&mut self, parameters: &[Parameter]) {
        for parameter in parameters {
            self.next().text(parameter.name.as_str()).parameter_value(&parameter.value);
        }
    }
}
