//! The light cone of some letters, as a tensor network.
//!
//! The letters are carried backwards through the gates. A gate matters only if one of its wires has
//! a letter, and it brings in only the letters that its transfer matrix can reach. So a gate that
//! commutes with them does not widen the cone, wherever it stands in the circuit.

use std::collections::BinaryHeap;

use super::{Family, IDENTITY, Letters, count, each};

/// The entries of a gate's transfer matrix on two wires.
pub const ENTRIES: usize = 256;

/// A qubit in 0 has ⟨I⟩ = ⟨Z⟩ = 1.
const GROUND: [f64; 4] = [1.0, 0.0, 0.0, 1.0];

/// A gate on one wire has that wire twice, and acts on the second as the identity.
pub struct Gate {
    pub wires: [usize; 2],
    /// Row 4a + b gives ⟨P_a P_b⟩ after the gate from the means before it.
    pub transfer: [f64; ENTRIES],
    /// For each row, the letters on the two wires of its entries that can differ from 0.
    pub reach: [[Letters; 2]; 16],
    /// Whether it can correlate its wires without moving any letter, as a joint channel does.
    pub ties: bool,
}

pub struct Circuit {
    gates: Vec<Gate>,
    /// For each gate, the one before it on each of its wires.
    earlier: Vec<[Option<usize>; 2]>,
    /// The last gate of each wire.
    last: Vec<Option<usize>>,
}

impl Circuit {
    pub fn new(gates: Vec<Gate>, wires: usize) -> Self {
        let mut last = vec![None; wires];
        let link = |(index, gate): (usize, &Gate)| {
            let earlier = gate.wires.map(|wire| last[wire]);
            gate.wires.iter().for_each(|&wire| last[wire] = Some(index));
            earlier
        };
        let earlier = gates.iter().enumerate().map(link).collect();
        Self {
            gates,
            earlier,
            last,
        }
    }

    pub fn gates(&self) -> usize {
        self.gates.len()
    }

    pub fn wires(&self) -> usize {
        self.last.len()
    }
}

/// A part of a gate, or the initial state of a wire.
pub struct Node {
    /// None for an initial state.
    pub gate: Option<usize>,
    /// Those of its two outputs and its two inputs.
    letters: [Letters; 4],
    /// The legs of those that have more than one letter.
    pub legs: [usize; 4],
    pub rank: usize,
}

impl Node {
    /// Calls `visit` with the place in the transfer matrix of each of its entries, in their order.
    #[inline]
    pub fn places(&self, mut visit: impl FnMut(usize)) {
        let [a, b, c, d] = self.letters;
        for row in each(a).flat_map(|a| each(b).map(move |b| 4 * a + b)) {
            for column in each(c) {
                each(d).for_each(|d| visit(16 * row + 4 * column + d));
            }
        }
    }

    pub fn push_entries(&self, circuit: &Circuit, entries: &mut Vec<f64>) {
        match self.gate {
            Some(gate) => self.places(|place| entries.push(circuit.gates[gate].transfer[place])),
            None => entries.extend(each(self.letters[0]).map(|letter| GROUND[letter])),
        }
    }
}

/// The network of one cone. Its room is used again for the next.
#[derive(Default)]
pub struct Cone {
    pub nodes: Vec<Node>,
    /// The size of each leg.
    pub sizes: Vec<usize>,
    /// The legs of the letters that it was traced from, for the wires that have several.
    pub open: Vec<usize>,
    /// The wires that have had a letter, and those tied to them. A wire may be listed twice.
    pub wires: Vec<usize>,
    /// For each wire its present letters, and their leg.
    front: Vec<(Letters, usize)>,
    waiting: BinaryHeap<usize>,
}

impl Cone {
    pub fn trace(&mut self, circuit: &Circuit, family: &Family) {
        self.front.resize(circuit.wires(), (IDENTITY, 0));
        self.nodes.clear();
        self.sizes.clear();
        self.wires.clear();
        for &(wire, letters) in family.iter().filter(|(_, letters)| *letters != IDENTITY) {
            self.begin_leg(wire, letters);
            self.wires.push(wire);
            self.waiting.extend(circuit.last[wire]);
        }
        self.open = (0..self.sizes.len()).collect();

        let mut latest = None;
        while let Some(index) = self.waiting.pop() {
            if latest.replace(index) != Some(index) {
                self.pass(circuit, index);
            }
        }
        for place in 0..self.wires.len() {
            let wire = self.wires[place];
            let last = std::mem::replace(&mut self.front[wire], (IDENTITY, 0));
            if last.0 != IDENTITY {
                self.add_node(None, [last, (IDENTITY, 0), (IDENTITY, 0), (IDENTITY, 0)]);
            }
        }
    }

    /// Carries the front back through one gate.
    fn pass(&mut self, circuit: &Circuit, index: usize) {
        let gate = &circuit.gates[index];
        let width = 1 + usize::from(gate.wires[0] != gate.wires[1]);
        let mut ends = [(IDENTITY, 0); 4];
        (0..width).for_each(|side| ends[side] = self.front[gate.wires[side]]);

        // A row without entries gives 0 whatever the letters, so any will do for it.
        let mut reached = [0; 2];
        for row in each(ends[0].0).flat_map(|a| each(ends[1].0).map(move |b| 4 * a + b)) {
            reached = [0, 1].map(|side| reached[side] | gate.reach[row][side]);
        }
        for side in 0..width {
            let (wire, letters) = (gate.wires[side], reached[side].max(IDENTITY));
            if ends[side].0 == IDENTITY && (letters != IDENTITY || gate.ties) {
                self.wires.push(wire);
            }
            ends[2 + side] = self.begin_leg(wire, letters);
            if letters != IDENTITY {
                self.waiting.extend(circuit.earlier[index][side]);
            }
        }
        self.add_node(Some(index), ends);
    }

    fn begin_leg(&mut self, wire: usize, letters: Letters) -> (Letters, usize) {
        self.front[wire] = (letters, self.sizes.len());
        if count(letters) > 1 {
            self.sizes.push(count(letters));
        }
        self.front[wire]
    }

    fn add_node(&mut self, gate: Option<usize>, ends: [(Letters, usize); 4]) {
        let (mut legs, mut rank) = ([0; 4], 0);
        for (_, leg) in ends.into_iter().filter(|&(letters, _)| count(letters) > 1) {
            legs[rank] = leg;
            rank += 1;
        }
        let letters = ends.map(|(letters, _)| letters);
        self.nodes.push(Node {
            gate,
            letters,
            legs,
            rank,
        });
    }
}
