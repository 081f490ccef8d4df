//! NumPy arrays in and out.

use numpy::ndarray::Dimension;
use numpy::{Element, PyArray, PyReadonlyArray, PyReadwriteArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::job::{Result, require, reserve};

const LAYOUT: &str = "arrays are C-contiguous and aligned";

/// The entries in row-major order. `as_slice` alone would also accept Fortran order.
pub fn entries<'a, T: Element, D: Dimension>(
    array: &'a PyReadonlyArray<T, D>,
) -> PyResult<&'a [T]> {
    require(array.is_c_contiguous(), LAYOUT)?;
    Ok(array.as_slice()?)
}

pub fn entries_mut<'a, T: Element, D: Dimension>(
    array: &'a mut PyReadwriteArray<T, D>,
) -> PyResult<&'a mut [T]> {
    require(array.is_c_contiguous(), LAYOUT)?;
    Ok(array.as_slice_mut()?)
}

pub fn indices(entries: &[i64]) -> Result<Vec<usize>> {
    require(
        entries.iter().all(|&entry| entry >= 0),
        "indices are not negative",
    )?;
    let mut indices = Vec::new();
    reserve(&mut indices, entries.len())?;
    indices.extend(entries.iter().map(|&entry| entry as usize));
    Ok(indices)
}

/// Boundaries that cut `len` items into consecutive groups.
pub fn boundaries(entries: &[i64], len: usize) -> Result<Vec<usize>> {
    let starts = indices(entries)?;
    let whole = starts.first() == Some(&0) && starts.last() == Some(&len);
    require(
        whole && starts.is_sorted(),
        "starts rise from 0 to the number of rows",
    )?;
    Ok(starts)
}

/// A new array of zeros, filled by `fill`. NumPy allocates it, which gives large arrays huge pages
/// and turns a failure into a `MemoryError`.
pub fn filled<'py, T: Element, D: Dimension, R>(
    py: Python<'py>,
    shape: &[usize],
    fill: impl FnOnce(&mut [T]) -> PyResult<R>,
) -> PyResult<(Bound<'py, PyArray<T, D>>, R)> {
    use numpy::PyArrayMethods;
    let array = py
        .import("numpy")?
        .call_method1("zeros", (shape, T::get_dtype(py)))?;
    let array = array.cast_into::<PyArray<T, D>>()?;
    let result = fill(entries_mut(&mut array.try_readwrite()?)?)?;
    Ok((array, result))
}
