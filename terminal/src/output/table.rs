//! Rows of cells, as aligned columns or as CSV. Every cell is made safe here.

use super::Format;
use super::text::printable;
use std::io::{self, Write};
use unicode_width::UnicodeWidthStr;

#[derive(Clone)]
pub(crate) enum Cell {
    Text(String),
    /// As people read it, and as programs do. Both are our own spelling.
    Amount {
        shown: String,
        raw: String,
    },
    /// Not known, which is not zero.
    Missing,
}

impl Cell {
    pub(crate) fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    pub(crate) fn amount(shown: String, raw: impl ToString) -> Self {
        let raw = raw.to_string();
        Self::Amount { shown, raw }
    }

    pub(crate) fn plain(raw: impl ToString) -> Self {
        Self::amount(raw.to_string(), raw)
    }

    fn shown(&self) -> String {
        match self {
            Self::Text(text) => printable(text),
            Self::Amount { shown, .. } => shown.clone(),
            Self::Missing => "-".into(),
        }
    }

    fn as_csv(&self) -> String {
        let mut text = match self {
            Self::Text(text) => printable(text),
            Self::Amount { raw, .. } => return raw.clone(),
            Self::Missing => return String::new(),
        };
        // A spreadsheet would run this, and any user of the host can name a process.
        let formula = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
        if text.trim_start().starts_with(formula) {
            text.insert(0, '\'');
        }
        // In much of the world a spreadsheet also splits at semicolons.
        if text.contains([',', ';', '"']) {
            text = format!("\"{}\"", text.replace('"', "\"\""));
        }
        text
    }
}

pub(crate) fn write_csv_row(out: &mut impl Write, row: &[Cell]) -> io::Result<()> {
    let cells: Vec<_> = row.iter().map(Cell::as_csv).collect();
    writeln!(out, "{}", cells.join(","))
}

pub(crate) struct Table {
    headings: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    pub(crate) fn new(headings: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            headings: headings.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
        }
    }

    /// A cell for each heading.
    pub(crate) fn push(&mut self, row: impl Into<Vec<Cell>>) {
        self.rows.push(row.into());
    }

    /// The headings and then each row, aligned. A column with nothing in it is left out.
    pub(crate) fn lines(&self) -> Vec<String> {
        let mut lines = vec![String::new(); 1 + self.rows.len()];
        for (index, heading) in self.headings.iter().enumerate() {
            let cells = self
                .rows
                .iter()
                .map(|row| row.get(index).unwrap_or(&Cell::Missing));
            let to_right = cells.clone().any(|it| matches!(it, Cell::Amount { .. }));
            let mut texts = vec![printable(&heading.to_uppercase())];
            texts.extend(cells.map(Cell::shown));
            if texts.len() > 1 && texts[1..].iter().all(String::is_empty) {
                continue;
            }
            let width = texts.iter().map(|text| text.width()).max().unwrap_or(0);
            for (line, text) in lines.iter_mut().zip(texts) {
                let padding = " ".repeat(width - text.width());
                let (left, right) = if to_right {
                    (padding, text)
                } else {
                    (text, padding)
                };
                *line += &format!("{left}{right}  ");
            }
        }
        lines.iter().map(|line| line.trim_end().into()).collect()
    }

    /// JSON has more structure than a table, so its callers write that themselves.
    pub(crate) fn write(&self, out: &mut impl Write, format: Format) -> io::Result<()> {
        if format != Format::Csv {
            return self
                .lines()
                .iter()
                .try_for_each(|line| writeln!(out, "{line}"));
        }
        let headings: Vec<_> = self.headings.iter().map(Cell::text).collect();
        let mut rows = [&headings].into_iter().chain(&self.rows);
        rows.try_for_each(|row| write_csv_row(out, row))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_align_by_width_and_amounts_to_the_right() {
        let mut table = Table::new(["name", "unused", "n"]);
        table.push([Cell::text("名前です"), Cell::text(""), Cell::plain(100)]);
        table.push([Cell::text("\x1b"), Cell::text(""), Cell::Missing]);
        assert_eq!(
            table.lines(),
            ["NAME        N", "名前です  100", r"\x1b        -"]
        );
    }

    #[test]
    fn csv_quotes_separators_and_disarms_formulas() {
        for (text, written) in [
            ("a-b", "a-b"),
            ("a,\"b\"", r#""a,""b""""#),
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("-2,3", "\"'-2,3\""),
            ("a;=1", "\"a;=1\""),
            ("\t=1", r"\x09=1"),
        ] {
            assert_eq!(Cell::text(text).as_csv(), written);
        }
    }
}
