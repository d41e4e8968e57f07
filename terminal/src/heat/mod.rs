//! Heatmaps. They are drawn here from raw values, since the server's images have no log scale.

mod axis;
mod canvas;
pub(crate) mod picture;
mod shading;

pub(crate) use axis::{Axis, Scale};
pub(crate) use shading::Shading;
