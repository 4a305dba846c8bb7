//! The only calls into faer. They sit behind a few functions because faer is slow to compile.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::linalg::svd::{self, ComputeSvdVectors};
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;

use super::{C64, CMat, Mat, beside, complex, is_real, modulus, real};

/// Multiplications from which a job is worth sharing between threads.
const PARALLEL_WORK: usize = 1 << 25;

/// Left vectors, singular values in descending order, and right vectors.
type Factors<T> = (DMatrix<T>, Vec<f64>, DMatrix<T>);

/// Which singular vectors to compute.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Vectors {
    None,
    Thin,
    Full,
}

/// A real or complex entry, with the unchecked kernels for matrices of it.
pub trait Scalar: nalgebra::ComplexField<RealField = f64> + Copy {
    fn magnitude(self) -> f64;
    fn multiply(a: &DMatrix<Self>, b: &DMatrix<Self>) -> DMatrix<Self>;
    fn lu_solve(a: &DMatrix<Self>, b: DMatrix<Self>) -> DMatrix<Self>;
    fn singular_factors(a: &DMatrix<Self>, vectors: Vectors) -> Option<Factors<Self>>;
}

impl Scalar for f64 {
    fn magnitude(self) -> f64 {
        self.abs()
    }

    fn multiply(a: &Mat, b: &Mat) -> Mat {
        product(a, b, 1.0)
    }

    fn lu_solve(a: &Mat, b: Mat) -> Mat {
        lu_solve(a, b)
    }

    fn singular_factors(a: &Mat, vectors: Vectors) -> Option<Factors<f64>> {
        singular_factors(a, vectors)
    }
}

/// Real data in complex storage takes the real kernels: they are faster and keep it real.
impl Scalar for C64 {
    fn magnitude(self) -> f64 {
        modulus(self)
    }

    fn multiply(a: &CMat, b: &CMat) -> CMat {
        if a.nrows().min(b.ncols()) < 32 || !is_real(a) {
            return product(a, b, C64::from(1.0));
        }
        if is_real(b) {
            return complex(&f64::multiply(&real(a), &real(b)));
        }
        let parts = f64::multiply(&real(a), &beside(&real(b), &b.map(|z| z.im)));
        CMat::from_fn(a.nrows(), b.ncols(), |i, j| {
            C64::new(parts[(i, j)], parts[(i, j + b.ncols())])
        })
    }

    fn lu_solve(a: &CMat, b: CMat) -> CMat {
        if is_real(a) && is_real(&b) {
            complex(&f64::lu_solve(&real(a), real(&b)))
        } else {
            lu_solve(a, b)
        }
    }

    fn singular_factors(a: &CMat, vectors: Vectors) -> Option<Factors<C64>> {
        if is_real(a) {
            f64::singular_factors(&real(a), vectors).map(|(u, s, v)| (complex(&u), s, complex(&v)))
        } else {
            singular_factors(a, vectors)
        }
    }
}

/// Runs `work`, which is told how many threads rayon has for it: one, unless it is `large`.
pub fn share<T: Send>(large: bool, work: impl FnOnce(usize) -> T + Send) -> T {
    // A product that is too large for faer's small kernels makes it take its buffer.
    let take_buffer = || drop(product(&Mat::zeros(64, 64), &Mat::zeros(64, 64), 1.0));
    super::threads::share(large, take_buffer, work)
}

/// Runs `work`, which takes about `m·n·k` multiplications.
fn with_threads<T: Send>(
    (m, n, k): (usize, usize, usize),
    work: impl FnOnce(Par) -> T + Send,
) -> T {
    let large = m.saturating_mul(n).saturating_mul(k) >= PARALLEL_WORK;
    share(large, |count| {
        work(if count > 1 {
            Par::rayon(count)
        } else {
            Par::Seq
        })
    })
}

fn view<T: Scalar>(a: &DMatrix<T>) -> MatRef<'_, T> {
    MatRef::from_column_major_slice(a.as_slice(), a.nrows(), a.ncols())
}

fn view_mut<T: Scalar>(a: &mut DMatrix<T>) -> MatMut<'_, T> {
    let (rows, columns) = a.shape();
    MatMut::from_column_major_slice_mut(a.as_mut_slice(), rows, columns)
}

fn product<T: Scalar + ComplexField>(a: &DMatrix<T>, b: &DMatrix<T>, one: T) -> DMatrix<T> {
    let mut result = DMatrix::zeros(a.nrows(), b.ncols());
    if !a.is_empty() && !b.is_empty() {
        with_threads((a.nrows(), a.ncols(), b.ncols()), |par| {
            faer::linalg::matmul::matmul(
                view_mut(&mut result),
                Accum::Replace,
                view(a),
                view(b),
                one,
                par,
            )
        });
    }
    result
}

/// The inner products with `x` of the rows that begin every `stride` entries in `rows`.
pub fn inner_products(rows: &[f64], stride: usize, x: &[f64], products: &mut [f64]) {
    let count = products.len();
    if count > 0 && !x.is_empty() {
        let rows = MatRef::from_column_major_slice_with_stride(rows, x.len(), count, stride);
        faer::linalg::matmul::matmul(
            MatMut::from_column_major_slice_mut(products, count, 1),
            Accum::Replace,
            rows.transpose(),
            MatRef::from_column_major_slice(x, x.len(), 1),
            1.0,
            Par::Seq,
        );
    }
}

fn lu_solve<T: Scalar + ComplexField>(a: &DMatrix<T>, mut b: DMatrix<T>) -> DMatrix<T> {
    let n = a.nrows();
    if n == 0 || b.is_empty() {
        return b;
    }
    let mut lu = a.clone();
    let (mut forward, mut backward) = (vec![0usize; n], vec![0usize; n]);
    with_threads((n, n, n), |par| {
        let scratch = factor::lu_in_place_scratch::<usize, T>(n, n, par, Default::default())
            .or(solve::solve_in_place_scratch::<usize, T>(n, b.ncols(), par));
        let mut buffer = MemBuffer::new(scratch);
        let stack = MemStack::new(&mut buffer);
        let (_, order) = factor::lu_in_place(
            view_mut(&mut lu),
            &mut forward,
            &mut backward,
            par,
            stack,
            Default::default(),
        );
        solve::solve_in_place(view(&lu), view(&lu), order, view_mut(&mut b), par, stack);
    });
    b
}

fn singular_factors<T: Scalar + ComplexField>(
    a: &DMatrix<T>,
    vectors: Vectors,
) -> Option<Factors<T>> {
    let (m, n) = a.shape();
    let size = m.min(n);
    let (wanted, left, right) = match vectors {
        Vectors::None => (ComputeSvdVectors::No, 0, 0),
        Vectors::Thin => (ComputeSvdVectors::Thin, size, size),
        Vectors::Full => (ComputeSvdVectors::Full, m, n),
    };
    let (mut u, mut v) = (DMatrix::identity(m, left), DMatrix::identity(n, right));
    if size == 0 {
        return Some((u, Vec::new(), v));
    }
    let mut values = Diag::<T>::zeros(size);
    with_threads((m, n, size / 4), |par| {
        let mut buffer = MemBuffer::new(svd::svd_scratch::<T>(
            m,
            n,
            wanted,
            wanted,
            par,
            Default::default(),
        ));
        let both = vectors != Vectors::None;
        let (u_out, v_out) = (
            both.then(|| view_mut(&mut u)),
            both.then(|| view_mut(&mut v)),
        );
        svd::svd(
            view(a),
            values.as_mut(),
            u_out,
            v_out,
            par,
            MemStack::new(&mut buffer),
            Default::default(),
        )
    })
    .ok()?;
    Some((u, (0..size).map(|i| values[i].magnitude()).collect(), v))
}

/// Eigenvalues of a real matrix, and its eigenvectors if `vectors`. A complex pair is adjacent.
pub fn real_eigen(a: &Mat, vectors: bool) -> Option<(Vec<C64>, CMat)> {
    let n = a.nrows();
    let (mut re, mut im) = (Diag::<f64>::zeros(n), Diag::<f64>::zeros(n));
    let mut packed = Mat::zeros(n, if vectors { n } else { 0 });
    let right = if vectors {
        ComputeEigenvectors::Yes
    } else {
        ComputeEigenvectors::No
    };
    // Much of the iteration is serial, so threads only pay from about order 1300.
    with_threads((n, n, n / 64), |par| {
        let mut buffer = MemBuffer::new(evd::evd_scratch::<f64>(
            n,
            ComputeEigenvectors::No,
            right,
            par,
            Default::default(),
        ));
        let out = vectors.then(|| view_mut(&mut packed));
        evd::evd_real(
            view(a),
            re.as_mut(),
            im.as_mut(),
            None,
            out,
            par,
            MemStack::new(&mut buffer),
            Default::default(),
        )
    })
    .ok()?;
    let mut values: Vec<C64> = (0..n).map(|i| C64::new(re[i], im[i])).collect();
    let mut v = complex(&packed);
    let mut j = 0;
    while j + 1 < n {
        if values[j].im != 0.0 {
            values[j + 1] = values[j].conj();
            for i in 0..if vectors { n } else { 0 } {
                v[(i, j)] = C64::new(packed[(i, j)], packed[(i, j + 1)]);
                v[(i, j + 1)] = v[(i, j)].conj();
            }
            j += 1;
        }
        j += 1;
    }
    Some((values, v))
}

/// Ascending eigenvalues and orthonormal eigenvectors of a symmetric matrix.
pub fn symmetric_eigen(a: &Mat) -> Option<(Vec<f64>, Mat)> {
    let n = a.nrows();
    let mut v = Mat::zeros(n, n);
    if n == 0 {
        return Some((Vec::new(), v));
    }
    let mut values = Diag::<f64>::zeros(n);
    with_threads((n, n, n / 4), |par| {
        let mut buffer = MemBuffer::new(evd::self_adjoint_evd_scratch::<f64>(
            n,
            ComputeEigenvectors::Yes,
            par,
            Default::default(),
        ));
        evd::self_adjoint_evd(
            view(a),
            values.as_mut(),
            Some(view_mut(&mut v)),
            par,
            MemStack::new(&mut buffer),
            Default::default(),
        )
    })
    .ok()?;
    Some(((0..n).map(|i| values[i]).collect(), v))
}
