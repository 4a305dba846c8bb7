//! A system in a block-diagonalising basis, with everything that the basis gets wrong enclosed.
//!
//! The stored `V`, `T` and `G` define a nominal system `z' = T z + G w`, whose gains have closed
//! forms. With `x = V z`, the true system is the nominal one plus the disturbance
//! `V⁻¹((AV - VT) z + (H - VG) w)`. Closing over that small loop bounds the difference.

use super::balanced::Balanced;
use crate::control::Time;
use crate::linalg::modes::{Block, Modes, Side};
use crate::linalg::{C64, CMat, Mat, columns, complex, mul, rows};
use crate::verified::block::{InputBound, comparison_gain, series};
use crate::verified::mode::{self, MANY_RESIDUES};
use crate::verified::{Enclosure, Guarantee, Precision, Product, Upper};

/// Up to this order the twofold products of [`Frame::polished`] fit the work budget.
pub const POLISHED_ORDER: usize = 1500;
/// Above this many (output, mode, disturbance) triples, pairs are not integrated one by one.
const MOST_RESIDUES: usize = 100_000_000;

/// How closely a polished frame's residual is computed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Polish {
    /// To six more digits, which is enough unless the system is stiff, at a tenth of the cost.
    Quick,
    Full,
}

pub struct Frame {
    pub modes: Modes,
    pub time: Time,
    /// `C V`.
    pub left: CMat,
    /// An upper bound on `|left|`.
    pub left_size: Upper,
    /// For each block, a bound on the l1 norms of its impulse response.
    pub gains: Vec<Upper>,
    pub precision: Precision,
    pub polish: Option<Polish>,
    left_radius: Option<Upper>,
    /// `W`, an approximate inverse of `V`.
    inverse: CMat,
    inverse_size: Upper,
    /// A bound on `|I - WV|`.
    defect: Upper,
    /// A bound on `|AV - VT|`.
    residual: Upper,
    /// A bound on `|W (AV - VT)|`, in a polished frame.
    coupling: Option<Upper>,
}

/// An input matrix in the coordinates of a frame.
pub struct Excitation {
    /// `G`.
    pub g: CMat,
    /// A bound on `|H - VG|`.
    input_residual: Upper,
    /// A bound on the gains from each disturbance to each coordinate of `z - z_nominal`.
    inner_radius: Upper,
    /// A bound on the gains from each disturbance to each output's distance from the nominal one.
    pub radius: Upper,
    /// Where the small loop could not be closed, `radius` is a first-order estimate.
    pub guarantee: Guarantee,
}

impl Frame {
    /// `None` if the basis is singular or a block is not stable.
    pub fn new(system: &Balanced, modes: Modes, precision: Precision) -> Option<Self> {
        let mut frame = Self::unmeasured(system, modes)?;
        frame.measure(system, precision);
        Some(frame)
    }

    /// The frame of `modes` after a Newton step, with its residual bounded in its own coordinates.
    ///
    /// In a stiff system the residual is large even for a basis that is right to the last bit, but
    /// it lies along the fast modes, whose gains are small. `|W|·|AV - VT|` would spread it over all.
    pub fn polished(system: &Balanced, modes: Modes, polish: Polish) -> Option<Self> {
        let residual = |modes: &Modes| {
            let (v, nominal) = modes.leading_images(Precision::Twofold);
            match polish {
                Polish::Quick => Product::extended(&system.a, &v),
                Polish::Full => Product::of_real(&system.a, &v, Precision::Twofold),
            }
            .minus(&nominal)
        };
        let error = mul(&modes.invert()?.0, &residual(&modes).0);
        let mut frame = Self::unmeasured(system, modes.polished(&error))?;
        let (middle, radius) = residual(&frame.modes);
        frame.measure_by(system, Upper::of(&middle) + &radius, Precision::Twofold);
        // `W` need not mirror exactly, so the mirror columns are multiplied too.
        let (sources, partners) = (frame.modes.sources(), frame.modes.partners());
        let middle = middle
            .select_columns(&sources)
            .map_with_location(|_, j, z| if partners[j] < j { z.conj() } else { z });
        let radius = radius.select_columns(&sources)
            + system
                .radius
                .as_ref()
                .map(|radius| radius * Upper::of(&frame.modes.v));
        let product = Product::new(&frame.inverse, &middle, Precision::Working);
        frame.coupling = Some(
            product.distance(&Product::exact(middle.map(|_| C64::ZERO)))
                + &frame.inverse_size * &radius,
        );
        frame.polish = Some(polish);
        Some(frame)
    }

    fn unmeasured(system: &Balanced, modes: Modes) -> Option<Self> {
        let (time, v) = (system.time, &modes.v);
        if !modes
            .blocks
            .iter()
            .all(|block| time.is_stable(block.t.diagonal().as_slice()))
        {
            return None;
        }
        let (inverse, inverse_size, defect) = modes.invert()?;
        let (left, left_radius) = system.observe(v);
        let gains = modes
            .blocks
            .iter()
            .map(|block| comparison_gain(block, time))
            .collect();
        let (left_size, residual) = (Upper::of(&left), Upper::zeros(0, 0));
        Some(Self {
            modes,
            time,
            left,
            left_size,
            gains,
            precision: Precision::Working,
            left_radius,
            inverse,
            inverse_size,
            defect,
            residual,
            coupling: None,
            polish: None,
        })
    }

    /// Bounds the residual. Twofold precision also spends a series on the gain of each block.
    pub fn measure(&mut self, system: &Balanced, precision: Precision) {
        let (v, nominal) = self.modes.leading_images(precision);
        self.measure_by(
            system,
            Product::of_real(&system.a, &v, precision).distance(&nominal),
            precision,
        );
    }

    /// Nearly as well as twofold precision does, and at a large order in a twentieth of the time.
    pub fn measure_closely(&mut self, system: &Balanced) {
        let (v, nominal) = self.modes.leading_images(Precision::Twofold);
        self.measure_by(
            system,
            Product::extended(&system.a, &v).distance(&nominal),
            Precision::Twofold,
        );
    }

    /// The same from a bound on its leading columns. That of a mirror column is its partner's.
    fn measure_by(&mut self, system: &Balanced, residual: Upper, precision: Precision) {
        let Modes { v, blocks } = &self.modes;
        self.residual = residual.select_columns(&self.modes.sources())
            + system.radius.as_ref().map(|radius| radius * Upper::of(v));
        self.precision = precision;
        for (block, gain) in blocks
            .iter()
            .zip(&mut self.gains)
            .filter(|(block, _)| precision == Precision::Twofold && block.size() > 1)
        {
            let identity = CMat::identity(block.size(), block.size());
            *gain = series(block, self.time, gain, &identity, &identity, None);
        }
    }

    /// Brings the input matrix `h`, known to within `h_radius`, into these coordinates.
    pub fn excite(&self, h: &Mat, h_radius: Option<&Upper>) -> Excitation {
        let h = complex(h);
        let mut g = mul(&self.inverse, &h);
        self.modes.mirror_rows(&mut g);
        let input_residual = Product::new(&self.modes.v, &g, self.precision)
            .distance(&Product::exact(h))
            + h_radius.cloned();
        let nominal = self.respond(&Upper::of(&g));
        // V⁻¹y = W y + (I - WV) V⁻¹y, so one fixed point covers the inverse and the loop.
        let leak = |d: &Upper| {
            let z = &nominal + self.respond(d);
            let forcing = match &self.coupling {
                Some(coupling) => coupling * &z + &self.inverse_size * &input_residual,
                None => &self.inverse_size * (&self.residual * &z + &input_residual),
            };
            &forcing + &self.defect * d
        };
        let (closed, guarantee) = match Upper::fixed_point(g.nrows(), g.ncols(), leak) {
            Some(closed) => (closed, Guarantee::Proved),
            None => (
                &leak(&Upper::zeros(g.nrows(), g.ncols())) * 2.0,
                Guarantee::Estimated,
            ),
        };
        let inner_radius = self.respond(&closed);
        let radius = &self.left_size * &inner_radius
            + self
                .left_radius
                .as_ref()
                .map(|radius| radius * (nominal + &inner_radius));
        Excitation {
            g,
            input_residual,
            inner_radius,
            radius,
            guarantee,
        }
    }

    /// A bound on the response of the nominal coordinates to inputs of size `input`.
    pub fn respond(&self, input: &Upper) -> Upper {
        self.apply(&self.gains, input)
    }

    fn apply(&self, gains: &[Upper], input: &Upper) -> Upper {
        let mut result = input.clone();
        for (block, gain) in self.modes.blocks.iter().zip(gains) {
            let part = input.rows(block.start, block.size());
            let image = if block.size() == 1 {
                &part * gain[0]
            } else {
                gain * &part
            };
            result.set_rows(block.start, &image);
        }
        result
    }

    /// The papers' ultimate bound on `|V⁻¹x|` for the disturbance bound `w`.
    pub fn modal(&self, excitation: &Excitation, w: &Upper, input: InputBound) -> Upper {
        let input = input.of(&excitation.g, w);
        self.apply(&self.comparison_gains(), &input) + &excitation.inner_radius * w
    }

    /// A box in `|V⁻¹x|` that is invariant under the disturbance bound `w`, for every basis whose
    /// entries are within the `share` of this one's. Each bound may be rounded up afterwards.
    pub fn invariant_box(
        &self,
        system: &Balanced,
        excitation: &Excitation,
        w: &Upper,
        input: InputBound,
        share: f64,
    ) -> Option<Upper> {
        let gains = self.comparison_gains();
        let sizes: Vec<Upper> = self
            .modes
            .blocks
            .iter()
            .map(|block| Upper::of(&block.t))
            .collect();
        // Rounding one bound up adds to what it passes on to the others of its block.
        let links: Vec<Upper> = sizes
            .iter()
            .map(|t| t.each(|i, j, x| (x * (4.0 * f64::from(i != j))).rounding(t.nrows())))
            .collect();
        let (v, input) = (Upper::of(&self.modes.v), input.of(&excitation.g, w));
        let a = Upper::of(&system.a) + system.radius.clone();
        let (entering, input_residual) =
            (Upper::of(&excitation.g) * w, &excitation.input_residual * w);
        let bound = |leak: &Upper| self.apply(&gains, &(&input + leak));
        let leak = |leak: &Upper| {
            let z = bound(leak);
            let z = z.rounding(8) + z;
            let moved = &a * (&v * &z) + &v * (self.apply(&sizes, &z) + &entering + leak);
            let forcing = &self.residual * &z + &input_residual + &moved * share;
            &self.inverse_size * &forcing + &self.defect * leak + self.apply(&links, &z)
        };
        Upper::fixed_point(input.nrows(), 1, leak).map(|leak| bound(&leak))
    }

    /// The papers' gain from each disturbance to each coordinate.
    pub fn modal_gain(&self, excitation: &Excitation) -> Upper {
        self.apply(&self.comparison_gains(), &Upper::of(&excitation.g)) + &excitation.inner_radius
    }

    /// The papers' matrix `R`.
    pub fn published_gain(&self, excitation: &Excitation) -> Upper {
        self.outputs(&self.modal_gain(excitation))
    }

    fn comparison_gains(&self) -> Vec<Upper> {
        self.modes
            .blocks
            .iter()
            .map(|block| comparison_gain(block, self.time))
            .collect()
    }

    /// The bound on the outputs that a bound on `|V⁻¹x|` gives.
    pub fn outputs(&self, modal: &Upper) -> Upper {
        &self.left_size * modal + self.left_radius.as_ref().map(|radius| radius * modal)
    }

    /// Encloses the l1 norms of the nominal response from the initial states `z`.
    ///
    /// The upper bound adds the blocks. The lower is the largest of the steady-state gain, the
    /// gain at the Nyquist frequency, and one mode's norm less those of all the others.
    pub fn enclose(&self, z: &CMat) -> Enclosure {
        self.singles(z, None).widened(&self.groups(z, None))
    }

    /// The same, sooner, where any upper bound within `enough` will do.
    pub fn enclose_within(&self, z: &CMat, enough: &Upper) -> Enclosure {
        self.singles(z, Some(enough)).widened(&self.groups(z, None))
    }

    /// An upper bound on the nominal outputs for the box `w`, where the vertex maximum over a
    /// complex group can do better than the gains of [`enclose`](Self::enclose).
    pub fn box_bound(&self, g: &CMat, w: &Upper) -> Option<Upper> {
        let helps = g.ncols() > 1
            && self
                .modes
                .blocks
                .iter()
                .any(|block| block.side == Side::Upper && block.size() > 1);
        helps.then(|| &self.singles(g, None).upper * w + self.groups(g, Some(w)))
    }

    /// The sum of the series of all blocks larger than one.
    fn groups(&self, z: &CMat, w: Option<&Upper>) -> Upper {
        let mut total = Upper::zeros(self.left.nrows(), w.map_or(z.ncols(), |w| w.ncols()));
        for (index, block) in self
            .modes
            .leading_blocks()
            .filter(|(_, block)| block.size() > 1)
        {
            let (left, z) = (
                columns(&self.left, block.start, block.size()),
                rows(z, block.start, block.size()),
            );
            total = &total
                + &series(block, self.time, &self.gains[index], &left, &z, w) * block.weight();
        }
        total
    }

    /// The enclosure for the blocks of order one alone. In a large frame, an entry keeps its plain
    /// bound where that is within `enough`.
    fn singles(&self, z: &CMat, enough: Option<&Upper>) -> Enclosure {
        let blocks: Vec<&Block> = self
            .modes
            .leading_blocks()
            .map(|(_, block)| block)
            .filter(|block| block.size() == 1)
            .collect();
        let count = self.left.nrows() * blocks.len() * z.ncols();
        let integrated = |is_wanted: &dyn Fn(usize, usize) -> bool| {
            mode::enclose(&self.left, &blocks, self.time, z, is_wanted)
        };
        if count > MOST_RESIDUES {
            return self.plain_singles(z);
        }
        let Some(enough) = enough.filter(|_| count > MANY_RESIDUES) else {
            return integrated(&|_, _| true);
        };
        let mut result = self.plain_singles(z);
        result.intersect(&integrated(&|i, j| result.upper[(i, j)] > enough[(i, j)]));
        result
    }

    /// Their bound by magnitudes, which costs one product.
    fn plain_singles(&self, z: &CMat) -> Enclosure {
        // A complex mode stands for its mirror too, whose rows `z` need not have.
        let weight =
            |block: &Block| vec![block.weight() * f64::from(block.size() == 1); block.size()];
        let weights: Vec<f64> = self.modes.blocks.iter().flat_map(weight).collect();
        let size = Upper::of(z).each(|i, _, x| x * weights[i]);
        Enclosure::below(&self.left_size * self.respond(&size))
    }
}
