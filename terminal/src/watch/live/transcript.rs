//! Prints a frame as ordinary lines, which stay when the view has gone.

use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};
use std::io::{self, Write};
use unicode_width::UnicodeWidthStr;

const PLAIN: &str = "\x1b[0m";

pub(super) fn write(out: &mut impl Write, frame: &Buffer) -> io::Result<()> {
    let rows = frame.content.chunks(frame.area.width.max(1).into());
    let lines: Vec<_> = rows.map(line).collect();
    writeln!(out, "{}", lines.join("\n").trim_end())
}

fn line(cells: &[Cell]) -> String {
    let length = cells.iter().rposition(|it| it.symbol() != " ");
    let (mut text, mut current, mut at) = (String::new(), PLAIN.to_owned(), 0);
    while length.is_some_and(|last| at <= last) {
        let (cell, wanted) = (&cells[at], escape(&cells[at]));
        if wanted != current {
            text += &wanted;
            current = wanted;
        }
        text += cell.symbol();
        // A wide character covers the next cell.
        at += cell.symbol().width().max(1);
    }
    if current != PLAIN {
        text += PLAIN;
    }
    text
}

fn escape(cell: &Cell) -> String {
    let mut codes = String::new();
    for (modifier, code) in [(Modifier::BOLD, ";1"), (Modifier::REVERSED, ";7")] {
        if cell.modifier.contains(modifier) {
            codes += code;
        }
    }
    for (colour, code) in [(cell.fg, 38), (cell.bg, 48)] {
        if let Color::Indexed(index) = colour {
            codes += &format!(";{code};5;{index}");
        }
    }
    format!("\x1b[0{codes}m")
}
