//! The product of two strings is a third string, times a power of i.

use super::{Family, IDENTITY, Letters, count, each, strings};

/// P_a P_b = i^TURNS[a][b] · P_(a xor b), for I, X, Y, Z = 0 to 3.
const TURNS: [[u8; 4]; 4] = [[0, 0, 0, 0], [0, 0, 1, 3], [0, 3, 0, 1], [0, 1, 3, 0]];

const REAL: [f64; 4] = [1.0, 0.0, -1.0, 0.0];

#[derive(Clone, Copy)]
struct Product {
    /// Its place in the block, and that of its string in the `union`.
    entry: usize,
    string: usize,
    turns: u8,
}

/// All products of a string of one family with a string of another.
#[derive(Default)]
pub struct Products {
    /// The family of the strings that they make.
    pub union: Family,
    products: Vec<Product>,
    earlier: Vec<Product>,
    wires: Vec<(usize, [Letters; 2])>,
}

impl Products {
    /// With `is_imaginary`, the block has the imaginary parts of the means in place of the real.
    pub fn form(&mut self, first: &Family, second: &Family, is_imaginary: bool) {
        self.unite(first, second);
        self.products.clear();
        self.products.push(Product {
            entry: 0,
            string: 0,
            turns: 3 * u8::from(is_imaginary),
        });
        let (mut strides, mut stride) = ([strings(second), 1], 1);
        for (&(_, [left, right]), &(_, all)) in self.wires.iter().zip(&self.union).rev() {
            std::mem::swap(&mut self.products, &mut self.earlier);
            self.products.clear();
            for (i, a) in each(left).enumerate() {
                for (j, b) in each(right).enumerate() {
                    let entry = i * strides[0] + j * strides[1];
                    let string = stride * count(all & ((1 << (a ^ b)) - 1));
                    self.products
                        .extend(self.earlier.iter().map(|product| Product {
                            entry: product.entry + entry,
                            string: product.string + string,
                            turns: (product.turns + TURNS[a][b]) % 4,
                        }));
                }
            }
            strides = [strides[0] * count(left), strides[1] * count(right)];
            stride *= count(all);
        }
    }

    /// From the means of the strings of the `union`.
    pub fn fill(&self, means: &[f64], block: &mut [f64]) {
        for product in &self.products {
            block[product.entry] = REAL[usize::from(product.turns)] * means[product.string];
        }
    }

    /// The weight of each string of the `union` in `left`·block·`right`.
    pub fn pull_back(&self, left: &[f64], right: &[f64], weights: &mut Vec<f64>) {
        weights.clear();
        weights.resize(strings(&self.union), 0.0);
        for product in &self.products {
            let weight = left[product.entry / right.len()] * right[product.entry % right.len()];
            weights[product.string] += REAL[usize::from(product.turns)] * weight;
        }
    }

    fn unite(&mut self, first: &Family, second: &Family) {
        self.wires.clear();
        self.wires.extend(
            first
                .iter()
                .map(|&(wire, letters)| (wire, [letters, IDENTITY])),
        );
        for &(wire, letters) in second {
            match self.wires.iter_mut().find(|(own, _)| *own == wire) {
                Some((_, both)) => both[1] = letters,
                None => self.wires.push((wire, [IDENTITY, letters])),
            }
        }
        // Sorted, the wires of each family keep their order.
        self.wires.sort_unstable();
        let made = |[left, right]: [Letters; 2]| {
            let letters = each(left).flat_map(|a| each(right).map(move |b| a ^ b));
            letters.fold(0, |all, letter| all | 1 << letter)
        };
        self.union.clear();
        self.union
            .extend(self.wires.iter().map(|&(wire, both)| (wire, made(both))));
    }
}
