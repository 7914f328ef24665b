//! Directions and places on a sphere, without loss of digits at small angles.

use crate::scalar::{dot, exponent, gap, times_power_of_two, wrapped};

/// Brings the largest coordinate near 1, exactly.
fn rescale(x: &mut [f64]) {
    let shift = -exponent(x.iter().fold(0.0, |most, x| x.abs().max(most)));
    x.iter_mut().for_each(|x| *x = times_power_of_two(*x, shift));
}

/// Scales a vector that is not zero to the length `radius`.
pub(super) fn normalise(x: &mut [f64], radius: f64) {
    rescale(x);
    let length = dot(x, x).sqrt() / radius;
    x.iter_mut().for_each(|x| *x /= length);
}

/// `1 − cos`. At a small angle it is `sin² / (1 + cos)`, with the sine from the part of `y` that is
/// orthogonal to `x`. The second projection removes what the rounding of the first has left.
pub(super) fn versine(x: &mut [f64], y: &mut [f64]) -> f64 {
    rescale(x);
    rescale(y);
    let (xx, yy) = (dot(x, x), dot(y, y));
    let cosine = dot(x, y) / (xx * yy).sqrt();
    if cosine < 0.5 {
        return 1.0 - cosine.max(-1.0);
    }
    let [first, second] = [(); 2].map(|()| {
        let along = dot(x, y) / xx;
        y.iter_mut().zip(&*x).for_each(|(y, x)| *y = x.mul_add(-along, *y));
        dot(y, y)
    });
    let is_parallel = second <= ((x.len() + 4) as f64 * f64::EPSILON).powi(2) * first;
    if is_parallel { 0.0 } else { second / yy / (1.0 + cosine) }
}

/// The angle between two places. The haversines of the angle and of its supplement are both sums
/// of squares, so near and antipodal places keep their digits.
pub(super) fn central_angle([lat_x, lon_x]: [f64; 2], [lat_y, lon_y]: [f64; 2]) -> f64 {
    let sine = |degrees: f64| degrees.to_radians().sin();
    let rings = (sine(90.0 - lat_x.abs()) * sine(90.0 - lat_y.abs())).sqrt();
    let turn = gap(wrapped(lon_x, 360.0), wrapped(lon_y, 360.0), 180.0) / 2.0;
    let near = sine((lat_x - lat_y) / 2.0).hypot(rings * sine(turn));
    let far = sine((lat_x + lat_y) / 2.0).hypot(rings * sine(90.0 - turn));
    2.0 * near.atan2(far)
}

/// The unit vector of a latitude and a longitude.
pub(super) fn unit_vector(latitude: f64, longitude: f64) -> [f64; 3] {
    let ((sin_lat, cos_lat), (sin_lon, cos_lon)) = (sin_cos(latitude), sin_cos(longitude));
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The derivatives of the [`unit_vector`] in the latitude and in the longitude, per radian.
pub(super) fn tangents(latitude: f64, longitude: f64) -> [[f64; 3]; 2] {
    let ((sin_lat, cos_lat), (sin_lon, cos_lon)) = (sin_cos(latitude), sin_cos(longitude));
    let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
    [north, [-cos_lat * sin_lon, cos_lat * cos_lon, 0.0]]
}

/// The latitude and the longitude of a vector of any length.
pub(super) fn place(vector: &[f64]) -> [f64; 2] {
    let latitude = vector[2].atan2(vector[0].hypot(vector[1])).to_degrees();
    [latitude.clamp(-90.0, 90.0), vector[1].atan2(vector[0]).to_degrees()]
}

/// The sine and cosine of degrees. Whole quarter turns are taken out exactly, so that each name
/// of a pole, or of a place on the date line, gives the same point.
fn sin_cos(degrees: f64) -> (f64, f64) {
    let degrees = degrees % 360.0;
    let quarters = (degrees / 90.0 + 0.5).floor();
    let (sin, cos) = (degrees - 90.0 * quarters).to_radians().sin_cos();
    match (quarters as i32).rem_euclid(4) {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    }
}
