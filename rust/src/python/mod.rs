//! The extension module `pennylane_kst._kernel`. Its functions are described in `_kernel.pyi`.

mod arrays;
mod chain;
mod columns;
mod cones;
mod moments;
mod packing;
mod runtime;
mod shadow;
mod spins;
mod witness;

#[pyo3::pymodule(gil_used = true)]
mod _kernel {
    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    use super::chain::draw_bits;
    #[pymodule_export]
    use super::columns::{Columns, coincidences};
    #[pymodule_export]
    use super::cones::LightCones;
    #[pymodule_export]
    use super::moments::{
        Generator, krylov_bounds, moment_gradients, moment_table, u_statistics, workspace,
    };
    #[pymodule_export]
    use super::packing::{hermitian_part, unpack};
    #[pymodule_export]
    use super::runtime::{limit_vectors, set_threads};
    #[pymodule_export]
    use super::shadow::{
        Observable, add_in_turn, add_listed, add_rotated, census, deal, matrices, pack, settings,
    };
    #[pymodule_export]
    use super::spins::{noise_slopes, noisy};
    #[pymodule_export]
    use super::witness::{Frame, flip_gains, polynomials};
}
