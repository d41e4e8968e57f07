//! Pixels to paint rectangles and text on.

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use std::ops::Range;

pub(super) type Colour = [u8; 3];

pub(super) const LETTER_WIDTH: usize = get_raster_width(FontWeight::Regular, RasterHeight::Size16);
pub(super) const LETTER_HEIGHT: usize = RasterHeight::Size16.val();

pub(super) fn mix(from: Colour, to: Colour, share: f64) -> Colour {
    std::array::from_fn(|it| {
        (f64::from(from[it]) * (1.0 - share) + f64::from(to[it]) * share).round() as u8
    })
}

pub(super) fn text_width(text: &str) -> usize {
    text.chars().count() * LETTER_WIDTH
}

/// Whatever falls outside it is cut off.
pub(super) struct Canvas {
    width: usize,
    pixels: Vec<Colour>,
}

impl Canvas {
    pub(super) fn white(width: usize, height: usize) -> Self {
        let pixels = vec![[255; 3]; width * height];
        Self { width, pixels }
    }

    fn pixel(&mut self, x: usize, y: usize) -> Option<&mut Colour> {
        let within = x < self.width;
        self.pixels.get_mut(y * self.width + x).filter(|_| within)
    }

    pub(super) fn paint(
        &mut self,
        xs: Range<usize>,
        ys: Range<usize>,
        colour: impl Fn(usize, usize) -> Colour,
    ) {
        for y in ys {
            for x in xs.clone() {
                if let Some(pixel) = self.pixel(x, y) {
                    *pixel = colour(x, y);
                }
            }
        }
    }

    pub(super) fn fill(&mut self, xs: Range<usize>, ys: Range<usize>, colour: Colour) {
        self.paint(xs, ys, |_, _| colour);
    }

    /// From its top left corner. The font has Latin-1, and anything else shows as `?`.
    pub(super) fn write(&mut self, left: usize, top: usize, text: &str, colour: Colour) {
        let glyph = |it| get_raster(it, FontWeight::Regular, RasterHeight::Size16);
        for (index, character) in text.chars().enumerate() {
            let stand_in = if character == '…' { '~' } else { '?' };
            let Some(glyph) = glyph(character).or_else(|| glyph(stand_in)) else {
                continue;
            };
            for (y, row) in (top..).zip(glyph.rows()) {
                for (x, &ink) in (left + index * LETTER_WIDTH..).zip(row) {
                    if let Some(pixel) = self.pixel(x, y) {
                        *pixel = mix(*pixel, colour, f64::from(ink) / 255.0);
                    }
                }
            }
        }
    }

    pub(super) fn png(&self) -> Result<Vec<u8>, png::EncodingError> {
        let (mut bytes, height) = (Vec::new(), self.pixels.len() / self.width);
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, height as u32);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }
}
