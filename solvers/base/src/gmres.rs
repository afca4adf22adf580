//! GMRES without restarts (Saad and Schultz 1986).

/// How a solve ended.
#[derive(Clone, Copy, Debug)]
pub struct Convergence {
    pub iterations: usize,
    /// The length of the residual.
    pub residual: f64,
}

pub fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_scaled(sum: &mut [f64], scale: f64, other: &[f64]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| *sum += scale * other);
}

/// Finds y with `apply(y)` = `right_side`, to a residual of `enough` or for so many iterations. With a preconditioner
/// inside `apply`, the solution is that preconditioner applied to y.
pub fn solve(
    mut apply: impl FnMut(&[f64]) -> Vec<f64>,
    right_side: &[f64],
    enough: f64,
    most_iterations: usize,
) -> (Vec<f64>, Convergence) {
    let normalised = |vector: &[f64], length: f64| vector.iter().map(|part| part / length).collect::<Vec<f64>>();
    let mut target = vec![length(right_side)];
    let mut basis = vec![normalised(right_side, target[0])];
    // The Hessenberg matrix's columns, made triangular by these rotations as they arrive.
    let (mut columns, mut rotations): (Vec<Vec<f64>>, Vec<(f64, f64)>) = (Vec::new(), Vec::new());
    while target[columns.len()].abs() > enough && columns.len() < most_iterations {
        let (last, mut next, mut column) = (columns.len(), apply(&basis[columns.len()]), Vec::new());
        for vector in &basis {
            column.push(dot(vector, &next));
            add_scaled(&mut next, -column[column.len() - 1], vector);
        }
        let rest = length(&next);
        for (at, &(cos, sin)) in rotations.iter().enumerate() {
            (column[at], column[at + 1]) =
                (cos * column[at] + sin * column[at + 1], cos * column[at + 1] - sin * column[at]);
        }
        let diagonal = column[last].hypot(rest);
        if diagonal == 0.0 {
            break;
        }
        let (cos, sin) = (column[last] / diagonal, rest / diagonal);
        column[last] = diagonal;
        target.push(-sin * target[last]);
        target[last] *= cos;
        rotations.push((cos, sin));
        columns.push(column);
        basis.push(normalised(&next, rest));
    }
    let convergence = Convergence { iterations: columns.len(), residual: target[columns.len()].abs() };
    let mut solution = vec![0.0; right_side.len()];
    for (at, column) in columns.iter().enumerate().rev() {
        let weight = target[at] / column[at];
        add_scaled(&mut target, -weight, column);
        add_scaled(&mut solution, weight, &basis[at]);
    }
    (solution, convergence)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_an_unsymmetric_system_and_reports_its_true_residual() {
        let apply = |x: &[f64]| {
            (0..40).map(|i| 3.0 * x[i] - 1.7 * x[(i + 1) % 40] + 0.4 * x[(i + 33) % 40]).collect::<Vec<f64>>()
        };
        let right_side: Vec<f64> = (0..40).map(|i| f64::from(i * i % 7) - 2.0).collect();
        for (most, limit) in [(5, 10.0), (100, 1e-10)] {
            let (solution, convergence) = solve(apply, &right_side, 1e-10, most);
            let mut residual = right_side.clone();
            add_scaled(&mut residual, -1.0, &apply(&solution));
            assert!(convergence.residual < limit && (length(&residual) - convergence.residual).abs() < 1e-12);
        }
    }
}
