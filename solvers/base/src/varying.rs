//! A vector or a number that may depend on place and time.

use std::fmt;
use std::sync::Arc;

use glam::DVec3;

#[derive(Clone)]
pub enum Varying<T = DVec3> {
    Constant(T),
    Function { of: Arc<dyn Fn(DVec3, f64) -> T + Send + Sync>, uses_time: bool },
}

impl Varying {
    pub const ZERO: Self = Varying::Constant(DVec3::ZERO);
}

impl<T: Copy + Default + PartialEq> Varying<T> {
    #[inline]
    pub fn at(&self, position: DVec3, time: f64) -> T {
        match self {
            Varying::Constant(value) => *value,
            Varying::Function { of, .. } => of(position, time),
        }
    }

    pub fn constant(&self) -> Option<T> {
        match self {
            Varying::Constant(value) => Some(*value),
            Varying::Function { .. } => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.constant() == Some(T::default())
    }

    pub fn uses_time(&self) -> bool {
        matches!(self, Varying::Function { uses_time: true, .. })
    }
}

impl<T: Default> Default for Varying<T> {
    fn default() -> Self {
        Varying::Constant(T::default())
    }
}

impl<T: fmt::Debug> fmt::Debug for Varying<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Varying::Constant(value) => value.fmt(f),
            Varying::Function { .. } => f.write_str("a formula"),
        }
    }
}
