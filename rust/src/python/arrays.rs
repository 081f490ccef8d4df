//! NumPy arrays in and out.

use numpy::ndarray::{Dimension, Ix1, Ix2, Ix3};
use numpy::{
    Element, PyArray, PyArrayMethods, PyReadonlyArray, PyReadwriteArray, PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::job::{Result, require, reserve};

/// An argument in row-major order. An array in another layout is copied, as is a misaligned one,
/// which is how Dask may deliver it.
pub struct Array<'py, T: Element, D: Dimension>(PyReadonlyArray<'py, T, D>);

pub type Array1<'py, T> = Array<'py, T, Ix1>;
pub type Array2<'py, T> = Array<'py, T, Ix2>;
pub type Array3<'py, T> = Array<'py, T, Ix3>;

impl<'py, T: Element, D: Dimension> FromPyObject<'_, 'py> for Array<'py, T, D> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array = object.cast::<PyArray<T, D>>()?.try_readonly()?;
        // `as_slice` alone would also accept Fortran order.
        if array.is_c_contiguous() && array.as_slice().is_ok() {
            return Ok(Self(array));
        }
        Ok(Self(
            object
                .call_method0("copy")?
                .cast::<PyArray<T, D>>()?
                .try_readonly()?,
        ))
    }
}

impl<'py, T: Element, D: Dimension> Array<'py, T, D> {
    pub fn py(&self) -> Python<'py> {
        self.0.py()
    }

    pub fn shape(&self) -> &[usize] {
        self.0.shape()
    }

    pub fn entries(&self) -> &[T] {
        self.0
            .as_slice()
            .expect("the layout was checked on extraction")
    }
}

pub fn entries_mut<'a, T: Element, D: Dimension>(
    array: &'a mut PyReadwriteArray<T, D>,
) -> PyResult<&'a mut [T]> {
    require(array.is_c_contiguous(), "outputs are C-contiguous")?;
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
    let array = py
        .import("numpy")?
        .call_method1("zeros", (shape, T::get_dtype(py)))?;
    let array = array.cast_into::<PyArray<T, D>>()?;
    let result = fill(entries_mut(&mut array.try_readwrite()?)?)?;
    Ok((array, result))
}
