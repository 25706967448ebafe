//! The Rust types that a model accepts as data, and how it copies them.

use super::pages::{claim_numbers, reserve};
use super::{Data, Select, Shape};
use nalgebra::{Dim, Matrix, RawStorage};
use std::{borrow::Cow, collections::VecDeque, rc::Rc, sync::Arc};

/// A copy of some data, or the end of a sentence on why there is none.
pub type Copied = Result<Data, String>;

/// A Rust value that a model can copy as a scalar, a vector or a matrix.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be used as data in a model",
    label = "not a number, a vector or a matrix",
    note = "data may be a float, an integer, a slice, an array or a `Vec` of numbers, a nalgebra vector, matrix or \
            view, or a `nalgebra_sparse` matrix, by value or by reference; the `ndarray` and `faer` features add \
            the arrays of those crates"
)]
pub trait Datum {
    /// All of it.
    fn copy(&self) -> Copied;

    /// The part that one index or two select, at a cost that does not depend on the rest.
    fn pick(&self, first: &Select, second: Option<&Select>) -> Copied;

    /// Writes its entries by columns, and returns whether it did, which is only if it is dense and has this shape.
    #[doc(hidden)]
    fn write(&self, shape: Shape, entries: &mut [f64]) -> bool {
        let copy = self.copy().ok().filter(|data| data.shape() == shape && !matches!(data, Data::Sparse(_)));
        copy.map(|data| entries.copy_from_slice(data.stored())).is_some()
    }

    /// Whether its numbers have only the precision of `f32`.
    fn is_single(&self) -> bool {
        false
    }
}

/// A primitive number.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a number that a model can use")]
pub trait Number: Copy {
    /// Whether it has only the precision of `f32`.
    const IS_SINGLE: bool = false;

    /// The nearest `f64`.
    fn to_f64(self) -> f64;

    /// A copy of many. It is not generic, so an unoptimised caller still gets the speed of a `memcpy`.
    fn to_vec(numbers: &[Self]) -> Vec<f64>;
}

/// An item of a list that is data: a number, or one row of a matrix.
#[diagnostic::on_unimplemented(
    message = "a list of `{Self}` cannot be used as data in a model",
    label = "not a vector or a matrix",
    note = "a list is data if it holds numbers, or rows of numbers; otherwise use its items one by one, as in `list[i]`"
)]
pub trait Item: Sized {
    /// Whether it is a row.
    const IS_ROW: bool;
    /// Whether its entries have only the precision of `f32`.
    const HOLDS_SINGLES: bool = false;

    /// The number of its entries.
    fn width(&self) -> usize;

    /// One of its entries.
    fn entry(&self, column: usize) -> f64;

    /// The entries of a list of items of this width, by columns.
    fn by_columns(items: &[Self], width: usize) -> Vec<f64> {
        let mut entries = reserve(items.len() * width);
        (0..width).for_each(|j| entries.extend(items.iter().map(|item| item.entry(j))));
        entries
    }
}

macro_rules! numbers {
    ($is_single:literal: $($number:ty)+) => {$(
        #[diagnostic::do_not_recommend]
        impl Number for $number {
            const IS_SINGLE: bool = $is_single;

            fn to_f64(self) -> f64 {
                self as f64
            }

            fn to_vec(numbers: &[Self]) -> Vec<f64> {
                let mut copy = reserve(numbers.len());
                copy.extend(numbers.iter().map(|number| number.to_f64()));
                copy
            }
        }

        #[diagnostic::do_not_recommend]
        impl Item for $number {
            const IS_ROW: bool = false;
            const HOLDS_SINGLES: bool = $is_single;

            fn width(&self) -> usize {
                1
            }

            fn entry(&self, _: usize) -> f64 {
                self.to_f64()
            }

            fn by_columns(items: &[Self], _: usize) -> Vec<f64> {
                Number::to_vec(items)
            }
        }

        #[diagnostic::do_not_recommend]
        impl Datum for $number {
            fn copy(&self) -> Copied {
                Ok(Data::Scalar(self.to_f64()))
            }

            fn pick(&self, first: &Select, second: Option<&Select>) -> Copied {
                pick_dense(Shape::Scalar, first, second, &|_, _| self.to_f64())
            }

            fn write(&self, shape: Shape, entries: &mut [f64]) -> bool {
                write_dense(Shape::Scalar, shape, entries, |_, _| self.to_f64())
            }

            fn is_single(&self) -> bool {
                $is_single
            }
        }
    )+};
}

numbers!(true: f32);
numbers!(false: f64 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

#[diagnostic::do_not_recommend]
impl<T: Item> Item for &T {
    const IS_ROW: bool = T::IS_ROW;
    const HOLDS_SINGLES: bool = T::HOLDS_SINGLES;

    fn width(&self) -> usize {
        T::width(self)
    }

    fn entry(&self, column: usize) -> f64 {
        T::entry(self, column)
    }
}

macro_rules! rows {
    ($([$($generics:tt)*] $row:ty,)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Number, $($generics)*> Item for $row {
            const IS_ROW: bool = true;
            const HOLDS_SINGLES: bool = T::IS_SINGLE;

            fn width(&self) -> usize {
                self.len()
            }

            fn entry(&self, column: usize) -> f64 {
                self[column].to_f64()
            }
        }
    )+};
}

rows!([] Vec<T>, [] &[T], [const N: usize] [T; N],);

fn list_shape<T: Item>(items: &[T]) -> Shape {
    if T::IS_ROW { Shape::Matrix(items.len(), items.first().map_or(0, T::width)) } else { Shape::Vector(items.len()) }
}

fn check_row<T: Item>(items: &[T], row: usize) -> Result<(), String> {
    match (items[0].width(), items[row].width()) {
        (first, found) if first == found => Ok(()),
        (first, found) => Err(format!("has {first} entries in row 0, but {found} in row {row}")),
    }
}

#[diagnostic::do_not_recommend]
impl<T: Item> Datum for [T] {
    fn copy(&self) -> Copied {
        if T::IS_ROW {
            (0..self.len()).try_for_each(|row| check_row(self, row))?;
        }
        let shape = list_shape(self);
        claim_numbers(shape.size())?;
        Ok(Data::dense(shape, T::by_columns(self, shape.sides().1)))
    }

    fn pick(&self, first: &Select, second: Option<&Select>) -> Copied {
        if T::IS_ROW {
            let rows = if second.is_some() { first } else { &Select::Range(None, None) };
            rows.resolve(self.len())?.into_iter().try_for_each(|row| check_row(self, row))?;
        }
        pick_dense(list_shape(self), first, second, &|i, j| self[i].entry(j))
    }

    fn write(&self, shape: Shape, entries: &mut [f64]) -> bool {
        self.iter().all(|item| item.width() == shape.sides().1)
            && write_dense(list_shape(self), shape, entries, |i, j| self[i].entry(j))
    }

    fn is_single(&self) -> bool {
        T::HOLDS_SINGLES
    }
}

macro_rules! forward {
    ($([$($generics:tt)*] $holder:ty, |$this:ident| $inner:expr;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Datum for $holder {
            fn copy(&self) -> Copied {
                let $this = self;
                Datum::copy($inner)
            }

            fn pick(&self, first: &Select, second: Option<&Select>) -> Copied {
                let $this = self;
                Datum::pick($inner, first, second)
            }

            fn write(&self, shape: Shape, entries: &mut [f64]) -> bool {
                let $this = self;
                Datum::write($inner, shape, entries)
            }

            fn is_single(&self) -> bool {
                let $this = self;
                Datum::is_single($inner)
            }
        }
    )+};
}

forward! {
    [T: Item] Vec<T>, |list| list.as_slice();
    [T: Item, const N: usize] [T; N], |list| list.as_slice();
    [T: Item] VecDeque<T>, |list| &list.iter().collect::<Vec<_>>();
    [T: Datum + ?Sized] &T, |pointer| &**pointer;
    [T: Datum + ?Sized] &mut T, |pointer| &**pointer;
    [T: Datum + ?Sized] Box<T>, |pointer| &**pointer;
    [T: Datum + ?Sized] Rc<T>, |pointer| &**pointer;
    [T: Datum + ?Sized] Arc<T>, |pointer| &**pointer;
    [T: Datum + ToOwned + ?Sized] Cow<'_, T>, |pointer| &**pointer;
}

/// The type decides: `DVector` is a vector, while a `DMatrix` that happens to have one column is a matrix.
fn matrix_shape<T, R: Dim, C: Dim, S: RawStorage<T, R, C>>(matrix: &Matrix<T, R, C, S>) -> Shape {
    match (R::try_to_usize(), C::try_to_usize()) {
        (Some(1), Some(1)) => Shape::Scalar,
        (_, Some(1)) => Shape::Vector(matrix.nrows()),
        _ => Shape::Matrix(matrix.nrows(), matrix.ncols()),
    }
}

#[diagnostic::do_not_recommend]
impl<T: Number, R: Dim, C: Dim, S: RawStorage<T, R, C>> Datum for Matrix<T, R, C, S> {
    #[allow(unsafe_code, reason = "nalgebra has no safe slice of generic storage, and its iterator is not a `memcpy`")]
    fn copy(&self) -> Copied {
        claim_numbers(self.len())?;
        let entries = if self.is_empty() {
            Vec::new()
        } else if self.data.is_contiguous() {
            // SAFETY: contiguous storage holds exactly the matrix's entries, initialised, by columns.
            T::to_vec(&unsafe { self.data.as_slice_unchecked() }[..self.len()])
        } else {
            self.iter().map(|entry| entry.to_f64()).collect()
        };
        Ok(Data::dense(matrix_shape(self), entries))
    }

    fn pick(&self, first: &Select, second: Option<&Select>) -> Copied {
        pick_dense(matrix_shape(self), first, second, &|i, j| self[(i, j)].to_f64())
    }

    fn write(&self, shape: Shape, entries: &mut [f64]) -> bool {
        write_dense(matrix_shape(self), shape, entries, |i, j| self[(i, j)].to_f64())
    }

    fn is_single(&self) -> bool {
        T::IS_SINGLE
    }
}

/// Writes the entries of something of its `own` shape, if that will do for the `wanted` one.
fn write_dense(own: Shape, wanted: Shape, entries: &mut [f64], entry: impl Fn(usize, usize) -> f64) -> bool {
    let fits = own == wanted || (own != Shape::Scalar && own.sides() == wanted.sides());
    for (j, column) in entries.chunks_exact_mut(own.sides().0.max(1)).enumerate().filter(|_| fits) {
        column.iter_mut().enumerate().for_each(|(i, place)| *place = entry(i, j));
    }
    fits
}

/// The selected entries of something of this shape. One index counts the entries by columns.
pub(super) fn pick_dense(
    shape: Shape,
    first: &Select,
    second: Option<&Select>,
    entry: &dyn Fn(usize, usize) -> f64,
) -> Copied {
    let (height, width) = shape.sides();
    let Some(second) = second else {
        let picks = first.resolve(shape.size())?;
        claim_numbers(picks.len())?;
        let entries: Vec<f64> = picks.iter().map(|k| entry(k % height, k / height)).collect();
        let shape = if matches!(first, Select::One(_)) { Shape::Scalar } else { Shape::Vector(entries.len()) };
        return Ok(Data::dense(shape, entries));
    };
    let (rows, columns) = (first.resolve(height)?, second.resolve(width)?);
    claim_numbers(rows.len().saturating_mul(columns.len()))?;
    let mut entries = Vec::with_capacity(rows.len() * columns.len());
    for &j in &columns {
        entries.extend(rows.iter().map(|&i| entry(i, j)));
    }
    Ok(Data::dense(first.shape(second, rows.len(), columns.len()), entries))
}
