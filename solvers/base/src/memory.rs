//! Running out of memory, and hints to the memory system, none of which changes a result.

/// A field could not be given the memory it needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OutOfMemory {
    pub bytes: f64,
}

/// Hints that the line at `address` will soon be read. Any address is allowed.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    hint::<T, 2>(address);
}

/// The same for a line that is needed at once, into the first-level cache.
#[inline(always)]
pub fn prefetch_near<T>(address: *const T) {
    hint::<T, 3>(address);
}

#[inline(always)]
fn hint<T, const NEARNESS: i32>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults or reads on the program's behalf, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<NEARNESS>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// The same for every line of a value.
#[inline(always)]
pub fn prefetch_whole<T>(address: *const T) {
    let first = address.cast::<u8>();
    (0..size_of::<T>()).step_by(64).chain([size_of::<T>() - 1]).for_each(|at| prefetch_near(first.wrapping_add(at)));
}

/// Fetches a stretch of memory a few cache lines at a time, so that it arrives while other work goes on.
#[derive(Debug)]
pub struct ReadAhead {
    next: *const u8,
    end: *const u8,
}

impl ReadAhead {
    /// For the stretch of the same length that follows `current`.
    pub fn after<T>(current: &[T]) -> Self {
        let next = current.as_ptr_range().end;
        Self { next: next.cast(), end: next.wrapping_add(current.len()).cast() }
    }

    #[inline(always)]
    pub fn advance(&mut self, lines: usize) {
        if self.next < self.end {
            (0..lines).for_each(|line| prefetch(self.next.wrapping_add(64 * line)));
            self.next = self.next.wrapping_add(64 * lines);
        }
    }
}

/// Asks for huge pages under a large array before it is first written, which saves most address translations.
pub fn prefer_huge_pages<T>(array: &mut [T]) {
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let start = array.as_mut_ptr().cast::<u8>();
        let skipped = start.align_offset(HUGE_PAGE);
        let length = size_of_val(array).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies inside the borrowed array, and this advice leaves its contents as they are.
        unsafe { libc::madvise(start.wrapping_add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = array;
}
