//! A dense matrix, turned so that its rows are ports and its columns belong to the border.

use crate::system::{Coupling, Link, streaming};
use fenchel_linalg::{MatRef, Threads, vector, view};
use std::{ops::Range, sync::Arc};

pub(super) struct Panel {
    /// The entries as they are stored: by columns if it is tall, and by ports if not.
    pub entries: Arc<Vec<f64>>,
    pub tall: bool,
    /// Its ports among the terminals.
    pub ports: Range<usize>,
    pub width: usize,
    /// The links from its columns to the border, in the border's order.
    pub sides: Vec<Link>,
}

impl Panel {
    pub fn new(coupling: &Coupling, tall: bool, mut sides: Vec<Link>, first_port: usize) -> Self {
        let (ports, width) =
            if tall { (coupling.height, coupling.width()) } else { (coupling.width(), coupling.height) };
        sides.sort_by_key(|link| link.unknown);
        Self { entries: coupling.entries.clone(), tall, ports: first_port..first_port + ports, width, sides }
    }

    pub fn matrix(&self) -> MatRef<'_> {
        match self.tall {
            true => view(&self.entries, self.ports.len(), self.width),
            false => view(&self.entries, self.width, self.ports.len()).transpose(),
        }
    }

    /// Adds what the border's unknown j gives each port.
    pub fn add_column(&self, ports: &mut [f64], j: usize) {
        let (first, matrix) = (self.sides.partition_point(|link| (link.unknown as usize) < j), self.matrix());
        for link in self.sides[first..].iter().take_while(|link| link.unknown as usize == j) {
            ports.iter_mut().enumerate().for_each(|(i, port)| *port += link.factor * matrix[(i, link.line as usize)]);
        }
    }

    /// lines ← Bᵀ ports.
    pub fn transposed_product(&self, lines: &mut Vec<f64>, ports: &[f64], threads: Threads) {
        lines.clear();
        lines.resize(self.width, 0.0);
        let product = if self.tall { vector::add_transposed_product } else { vector::add_product };
        product(lines, &self.entries, ports, streaming(threads, &self.entries));
    }

    /// Adds the values at its ports to the border's terminals.
    pub fn collect(&self, terminals: &mut [f64], lines: &mut Vec<f64>, threads: Threads) {
        self.transposed_product(lines, &terminals[self.ports.clone()], threads);
        self.sides.iter().for_each(|link| terminals[link.unknown as usize] += link.factor * lines[link.line as usize]);
    }

    /// Sets its ports from the border's terminals.
    pub fn spread(&self, terminals: &mut [f64], lines: &mut Vec<f64>, threads: Threads) {
        lines.clear();
        lines.resize(self.width, 0.0);
        self.sides.iter().for_each(|link| lines[link.line as usize] += link.factor * terminals[link.unknown as usize]);
        let ports = &mut terminals[self.ports.clone()];
        ports.fill(0.0);
        let product = if self.tall { vector::add_product } else { vector::add_transposed_product };
        product(ports, &self.entries, lines, streaming(threads, &self.entries));
    }
}
