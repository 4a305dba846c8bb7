//! A polygon just inside a convex set in the plane, from its furthest points.

use crate::control::Result;
use crate::limits::exceeded;

pub type Point = [f64; 2];

/// More corners than any set that is built here has.
const MOST_CORNERS: usize = 20_000;

/// The outward normal of the edge from `from` to `to`.
pub fn normal(from: Point, to: Point) -> Point {
    [to[1] - from[1], from[0] - to[0]]
}

pub fn along(d: Point, x: Point) -> f64 {
    d[0] * x[0] + d[1] * x[1]
}

/// Corners, counterclockwise, such that the set passes no edge by more than `tolerance` times that
/// edge's distance from the middle.
pub fn outline(
    tolerance: f64,
    furthest: &mut dyn FnMut(Point) -> Result<Point>,
) -> Result<Vec<Point>> {
    let mut corners = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
        .into_iter()
        .map(&mut *furthest)
        .collect::<Result<Vec<Point>>>()?;
    let middle = [0, 1].map(|i| corners.iter().map(|corner| corner[i] / 4.0).sum::<f64>());
    let noise = [0, 1].map(|i| 1e-13 * corners.iter().map(|corner| corner[i].abs()).sum::<f64>());
    let is_same = |a: &Point, b: &Point| (0..2).all(|i| (a[i] - b[i]).abs() <= noise[i]);
    corners.dedup_by(|a, b| is_same(a, b));
    if corners.len() > 1 && is_same(&corners[0], &corners[corners.len() - 1]) {
        corners.pop();
    }
    let mut edge = 0;
    while edge < corners.len() && corners.len() > 1 {
        if corners.len() > MOST_CORNERS {
            return exceeded!("the outline would pass the limit of {MOST_CORNERS} corners");
        }
        let d = normal(corners[edge], corners[(edge + 1) % corners.len()]);
        let (beyond, level) = (furthest(d)?, along(d, corners[edge]));
        if along(d, beyond) - level
            > tolerance * (level - along(d, middle)).abs() + along(d.map(f64::abs), noise)
        {
            corners.insert(edge + 1, beyond);
        } else {
            edge += 1;
        }
    }
    Ok(corners)
}

/// The indices of the `points` that are not clearly inside their convex hull (Andrew 1979).
pub fn outermost(points: &[Point]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&i, &j| {
        points[i][0]
            .total_cmp(&points[j][0])
            .then(points[i][1].total_cmp(&points[j][1]))
    });
    let is_inside = |[from, middle, to]: [Point; 3]| {
        let (d, offset) = (normal(from, to), [middle[0] - from[0], middle[1] - from[1]]);
        along(d, offset) <= -8.0 * f64::EPSILON * along(d.map(f64::abs), offset.map(f64::abs))
    };
    let mut kept = Vec::new();
    for _ in 0..2 {
        let mut chain: Vec<usize> = Vec::new();
        for &next in &order {
            while let [.., from, middle] = chain[..]
                && is_inside([from, middle, next].map(|i| points[i]))
            {
                chain.pop();
            }
            chain.push(next);
        }
        kept.extend(chain);
        order.reverse();
    }
    kept.sort_unstable();
    kept.dedup();
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outline_is_whole_or_refused() {
        let mut disc = |d: Point| Ok(d.map(|x| x / d[0].hypot(d[1])));
        // A regular polygon is within 1/cos(pi/n) - 1 of its circle, which is 3e-4 for n = 128.
        assert_eq!(outline(1e-3, &mut disc).unwrap().len(), 128);
        assert!(outline(1e-12, &mut disc).is_err());
    }
}
