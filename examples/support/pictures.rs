//! Charts and images, saved as SVG files beside the program, in cargo's build folder.

use super::Outcome;
use fenchel::nalgebra::DMatrix;
use plotters::prelude::*;
use std::{ops::Range, path::PathBuf};

const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(90, 90, 90),
];

fn path(name: &str) -> std::io::Result<PathBuf> {
    let path = std::env::current_exe()?.with_file_name(format!("{name}.svg"));
    println!("picture: {}", path.display());
    Ok(path)
}

struct Series {
    name: String,
    points: Vec<(f64, f64)>,
    joined: bool,
}

/// Lines and dots on two axes.
#[derive(Default)]
pub struct Chart {
    title: String,
    axes: [String; 2],
    logarithmic: [bool; 2],
    legend_on_left: bool,
    series: Vec<Series>,
}

impl Chart {
    /// An empty chart, with the names of its axes.
    pub fn new(title: &str, x: &str, y: &str) -> Self {
        Self { title: title.into(), axes: [x.into(), y.into()], ..Self::default() }
    }

    /// Makes either axis logarithmic.
    pub fn logarithmic(self, x: bool, y: bool) -> Self {
        Self { logarithmic: [x, y], ..self }
    }

    /// Moves the legend from the upper right to the upper left.
    pub fn legend_on_left(self) -> Self {
        Self { legend_on_left: true, ..self }
    }

    /// Adds a line. One with no name is grey, and not in the legend.
    pub fn line(mut self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.series.push(Series { name: name.into(), points: points.into_iter().collect(), joined: true });
        self
    }

    /// Adds dots.
    pub fn dots(mut self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.series.push(Series { name: name.into(), points: points.into_iter().collect(), joined: false });
        self
    }

    /// Writes `name`.svg, and prints where.
    pub fn save(mut self, name: &str) -> Outcome {
        let place = |axis: usize, value: f64| if self.logarithmic[axis] { value.log10() } else { value };
        for series in &mut self.series {
            series.points.iter_mut().for_each(|point| *point = (place(0, point.0), place(1, point.1)));
            series.points.retain(|point| point.0.is_finite() && point.1.is_finite());
        }
        let points = || self.series.iter().flat_map(|series| &series.points);
        let path = path(name)?;
        let area = SVGBackend::new(&path, (720, 480)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(&self.title, ("sans-serif", 22))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(64)
            .build_cartesian_2d(span(points().map(|p| p.0)), span(points().map(|p| p.1)))?;
        let label = |axis: usize, at: f64| match self.logarithmic[axis] {
            true if (at - at.round()).abs() < 1e-9 => format!("1e{}", at.round() + 0.0),
            true => String::new(),
            false => ((at * 1e6).round() / 1e6 + 0.0).to_string(),
        };
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(("sans-serif", 15))
            .x_desc(&self.axes[0])
            .y_desc(&self.axes[1])
            .x_label_formatter(&|x| label(0, *x))
            .y_label_formatter(&|y| label(1, *y))
            .draw()?;
        let mut colours = COLOURS.into_iter().cycle();
        for Series { name, points, joined } in &self.series {
            let colour = if name.is_empty() { None } else { colours.next() }.unwrap_or(RGBColor(170, 170, 170));
            let drawn = match joined {
                true => chart.draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?,
                false => chart.draw_series(points.iter().map(|&point| Circle::new(point, 3, colour.filled())))?,
            };
            if !name.is_empty() {
                drawn.label(name).legend(move |(x, y)| Rectangle::new([(x, y - 2), (x + 16, y + 2)], colour.filled()));
            }
        }
        let corner = if self.legend_on_left { SeriesLabelPosition::UpperLeft } else { SeriesLabelPosition::UpperRight };
        let mut legend = chart.configure_series_labels();
        legend.position(corner).label_font(("sans-serif", 15)).background_style(WHITE.mix(0.85)).draw()?;
        Ok(area.present()?)
    }
}

/// The range of the values, with a margin.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let margin = 0.04 * (high - low).max(1e-9);
    low - margin..high + margin
}

/// Writes titled grey images side by side to `name`.svg, black at the start of `range` and white at its end.
pub fn save_images(name: &str, range: Range<f64>, images: &[(&str, &DMatrix<f64>)]) -> Outcome {
    let (rows, columns) = images[0].1.shape();
    let pixel = (300 / columns).max(1);
    let (width, path) = (pixel * columns + 10, path(name)?);
    let area =
        SVGBackend::new(&path, ((width * images.len() + 10) as u32, (pixel * rows + 40) as u32)).into_drawing_area();
    area.fill(&WHITE)?;
    for (k, (title, image)) in images.iter().enumerate() {
        let corner = |i: usize, j: usize| ((10 + k * width + j * pixel) as i32, (30 + i * pixel) as i32);
        area.draw(&Text::new(*title, (corner(0, 0).0, 8), ("sans-serif", 18)))?;
        for (i, j) in (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j))) {
            // Pixels overlap a little, or a scaled picture would show seams between them.
            let (right, bottom) = corner(i + 1, j + 1);
            let grey = (255.0 * (image[(i, j)] - range.start) / (range.end - range.start)) as u8;
            area.draw(&Rectangle::new([corner(i, j), (right + 1, bottom + 1)], RGBColor(grey, grey, grey).filled()))?;
        }
    }
    Ok(area.present()?)
}
