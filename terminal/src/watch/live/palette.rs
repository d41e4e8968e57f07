//! The view's colours, and what stands in for them under `NO_COLOR`.

use ratatui::style::{Color, Style};

/// From violet to yellow in the 256 colours, leaving out what would vanish on black or on white.
const HEAT: [u8; 10] = [61, 97, 133, 169, 168, 203, 209, 208, 214, 220];
const SHADES: [&str; 4] = ["░", "▒", "▓", "█"];

#[derive(Clone, Copy)]
pub(super) struct Palette {
    pub(super) coloured: bool,
}

fn pick<T: Copy>(steps: &[T], intensity: f64) -> T {
    steps[((intensity * steps.len() as f64) as usize).min(steps.len() - 1)]
}

impl Palette {
    pub(super) fn from_environment() -> Self {
        let coloured = std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty());
        Self { coloured }
    }

    fn ink(self, index: u8) -> Style {
        match self.coloured {
            true => Style::new().fg(Color::Indexed(index)),
            false => Style::new(),
        }
    }

    pub(super) fn faint(self) -> Style {
        self.ink(244)
    }

    pub(super) fn bars(self) -> Style {
        self.ink(209)
    }

    pub(super) fn warning(self) -> Style {
        self.ink(172).bold()
    }

    /// With colours, a character is two cells of a heatmap, one above the other.
    pub(super) fn rows_per_line(self) -> usize {
        1 + usize::from(self.coloured)
    }

    /// The character for these intensities. Without colours, they are the same.
    pub(super) fn heat(self, lower: Option<f64>, upper: Option<f64>) -> (&'static str, Style) {
        let ink = |intensity| self.ink(pick(&HEAT, intensity));
        match (lower, upper) {
            (None, None) => (" ", Style::new()),
            (Some(only), _) | (_, Some(only)) if !self.coloured => {
                (pick(&SHADES, only), Style::new())
            }
            (Some(lower), None) => ("▄", ink(lower)),
            (None, Some(upper)) => ("▀", ink(upper)),
            (Some(lower), Some(upper)) => ("▄", ink(lower).bg(Color::Indexed(pick(&HEAT, upper)))),
        }
    }
}
