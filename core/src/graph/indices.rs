//! The Rust types that a model accepts as sizes and indices.

use super::Select;
use nalgebra::{Dim, Matrix, RawStorage};
use std::ops::{Deref, Range, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive};
use std::{collections::VecDeque, rc::Rc, sync::Arc};

/// An integer of any type.
#[diagnostic::on_unimplemented(
    message = "a size or an index must be an integer, not `{Self}`",
    label = "not an integer"
)]
pub trait Integer {
    /// Its value, or the nearest that fits.
    fn widen(&self) -> i128;
}

/// What may stand between the brackets of `x[…]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be an index in a model",
    label = "not an index",
    note = "an index is an integer, a range, or a slice, an array or a `Vec` of integers"
)]
pub trait Selector {
    /// The positions that it names.
    fn select(&self) -> Select;
}

macro_rules! integers {
    ($($integer:ty)+) => {$(
        #[diagnostic::do_not_recommend]
        impl Integer for $integer {
            fn widen(&self) -> i128 {
                i128::try_from(*self).unwrap_or(i128::MAX)
            }
        }

        #[diagnostic::do_not_recommend]
        impl Selector for $integer {
            fn select(&self) -> Select {
                Select::One(self.widen())
            }
        }
    )+};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

#[diagnostic::do_not_recommend]
impl<T: Integer + ?Sized> Integer for &T {
    fn widen(&self) -> i128 {
        T::widen(self)
    }
}

macro_rules! selectors {
    ($([$($generics:tt)*] $selector:ty, |$this:pat_param| $select:expr;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Selector for $selector {
            fn select(&self) -> Select {
                let $this = self;
                $select
            }
        }
    )+};
}

fn list<'a, T: Integer + 'a>(positions: impl IntoIterator<Item = &'a T>) -> Select {
    Select::List(positions.into_iter().map(T::widen).collect())
}

selectors! {
    [T: Selector + ?Sized] &T, |pointer| T::select(pointer);
    [T: Selector + ?Sized] Box<T>, |pointer| T::select(pointer);
    [T: Integer] [T], |positions| list(positions);
    [T: Integer] Vec<T>, |positions| list(positions);
    [T: Integer, const N: usize] [T; N], |positions| list(positions);
    [T: Integer, R: Dim, C: Dim, S: RawStorage<T, R, C>] Matrix<T, R, C, S>, |positions| list(positions.iter());
    [] RangeFull, |_| Select::Range(None, None);
    [T: Integer] Range<T>, |range| Select::Range(Some(range.start.widen()), Some(range.end.widen()));
    [T: Integer] RangeFrom<T>, |range| Select::Range(Some(range.start.widen()), None);
    [T: Integer] RangeTo<T>, |range| Select::Range(None, Some(range.end.widen()));
    [T: Integer] RangeToInclusive<T>, |range| Select::Range(None, Some(range.end.widen().saturating_add(1)));
    [T: Integer] RangeInclusive<T>, |range| {
        Select::Range(Some(range.start().widen()), Some(range.end().widen().saturating_add(1)))
    };
}

/// A container whose own index is a position below its length.
pub trait Length {
    /// The number of its items.
    fn length(&self) -> usize;
}

macro_rules! lengths {
    ($([$($generics:tt)*] $container:ty, $length:expr;)+) => {$(
        impl<$($generics)*> Length for $container {
            fn length(&self) -> usize {
                $length(self)
            }
        }
    )+};
}

lengths! {
    [T] [T], <[T]>::len;
    [T] Vec<T>, Vec::len;
    [T] VecDeque<T>, VecDeque::len;
    [T, const N: usize] [T; N], <[T]>::len;
    [T, R: Dim, C: Dim, S: RawStorage<T, R, C>] Matrix<T, R, C, S>, Matrix::len;
    [T: Length + ?Sized] &T, T::length;
    [T: Length + ?Sized] &mut T, T::length;
    [T: Length + ?Sized] Box<T>, T::length;
    [T: Length + ?Sized] Rc<T>, T::length;
    [T: Length + ?Sized] Arc<T>, T::length;
}

/// A container whose own index is a row and a column.
pub trait Sides {
    /// The numbers of its rows and columns.
    fn sides(&self) -> (usize, usize);
}

impl<T, R: Dim, C: Dim, S: RawStorage<T, R, C>> Sides for Matrix<T, R, C, S> {
    fn sides(&self) -> (usize, usize) {
        self.shape()
    }
}

impl<T: Sides + ?Sized> Sides for &T {
    fn sides(&self) -> (usize, usize) {
        T::sides(self)
    }
}

/// Asks about a value whose type the macro cannot see. Where a method's bounds do not hold, method resolution goes on
/// through `Deref` to `Unknown`, which gives the neutral answer.
pub struct Probe<T>(pub T);

impl<T: Integer + ?Sized> Probe<&T> {
    /// The value of a loop's variable, if it is an integer.
    pub fn integer(&self) -> Option<i64> {
        i64::try_from(self.0.widen()).ok()
    }
}

impl<T: Length + ?Sized, I: Integer> Probe<(&T, &I)> {
    /// Why Rust's own indexing of the container would panic, if it would.
    pub fn misfit(&self) -> Option<String> {
        let (length, index) = (self.0.0.length(), self.0.1.widen());
        if (0..length as i128).contains(&index) { None } else { Select::One(index).resolve(length).err() }
    }
}

impl<T: Sides + ?Sized> Probe<(&T, &(usize, usize))> {
    /// As for one index, for `matrix[(i, j)]`.
    pub fn misfit(&self) -> Option<String> {
        let ((rows, columns), &(i, j)) = (self.0.0.sides(), self.0.1);
        let outside = [(i, rows), (j, columns)].into_iter().find(|(index, length)| index >= length)?;
        Select::One(outside.0.widen()).resolve(outside.1).err()
    }
}

/// What a [`Probe`] knows of any other type.
pub struct Unknown;

impl Unknown {
    /// It is not an integer.
    pub fn integer(&self) -> Option<i64> {
        None
    }

    /// Its indexing is its own affair.
    pub fn misfit(&self) -> Option<String> {
        None
    }
}

impl<T> Deref for Probe<T> {
    type Target = Unknown;
    fn deref(&self) -> &Unknown {
        &Unknown
    }
}
