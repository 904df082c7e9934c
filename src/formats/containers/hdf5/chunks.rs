//! Where the chunks of a dataset lie, by the kind of index that h5py, PyNWB and MATLAB write unless told otherwise.
//!
//! That kind has no checksums, so its entries are checked here before anyone acts on them.

use std::{
    collections::{HashMap, HashSet},
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use rust_hdf5::format::{
    UNDEF_ADDR,
    btree_v1::{ChunkBTreeV1Node, ChunkKey},
};

use super::blocks::Blocks;
use crate::Result;

/// About 6 kB each.
const CACHED_NODES: usize = 1024;

/// A chunk that has been written.
pub(super) struct Chunk {
    /// The position of its first value, on each axis.
    pub corner: Vec<u64>,
    pub address: u64,
}

/// The index of one dataset's chunks.
pub(super) struct ChunkTree {
    blocks: Arc<Blocks>,
    root: u64,
    /// The values of a chunk along each axis.
    shape: Vec<usize>,
    /// The size of a chunk before any filter.
    chunk_bytes: u64,
    is_filtered: bool,
    nodes: Mutex<HashMap<u64, Arc<ChunkBTreeV1Node>>>,
}

impl ChunkTree {
    pub(super) fn new(blocks: Arc<Blocks>, root: u64, shape: Vec<usize>, chunk_bytes: u64, is_filtered: bool) -> Self {
        Self {
            blocks,
            root,
            shape,
            chunk_bytes,
            is_filtered,
            nodes: Mutex::default(),
        }
    }

    /// The chunks with values at any of the positions `rows` of the first axis.
    pub(super) fn chunks_of(&self, rows: Range<u64>) -> Result<Vec<Chunk>> {
        let first_corner = rows.start - rows.start % self.shape[0] as u64;
        let mut chunks = Vec::new();
        let mut seen = HashSet::new();
        let mut pending = Vec::from_iter((self.root != UNDEF_ADDR).then_some(self.root));
        while let Some(address) = pending.pop() {
            if !seen.insert(address) {
                return Err(self.blocks.damaged("the index of a dataset leads in a circle"));
            }
            let node = self.node(address)?;
            for (entry, &child) in node.children.iter().enumerate() {
                let corner = &node.keys[entry].offsets[..self.shape.len()];
                let is_last = entry + 1 == node.children.len();
                if corner[0] >= rows.end {
                    break;
                }
                if node.level == 0 && corner[0] >= first_corner {
                    chunks.push(Chunk {
                        corner: corner.to_vec(),
                        address: child,
                    });
                } else if node.level > 0 && (is_last || node.keys[entry + 1].offsets[0] >= first_corner) {
                    pending.push(child);
                }
            }
        }
        Ok(chunks)
    }

    fn node(&self, address: u64) -> Result<Arc<ChunkBTreeV1Node>> {
        let cache = || self.nodes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(node) = cache().get(&address) {
            return Ok(node.clone());
        }
        let node = Arc::new(self.read_node(address)?);
        let mut nodes = cache();
        if nodes.len() >= CACHED_NODES {
            nodes.clear();
        }
        nodes.insert(address, node.clone());
        Ok(node)
    }

    fn read_node(&self, address: u64) -> Result<ChunkBTreeV1Node> {
        let blocks = &self.blocks;
        let axes = self.shape.len();
        let key_bytes = 8 * (axes + 2);
        let node = blocks.read_node(address, key_bytes + blocks.address_bytes())?;
        let node = ChunkBTreeV1Node::decode(&node, blocks.address_bytes(), axes, u16::MAX);
        let node = blocks.decoded("the index of a dataset", node)?;

        // One more key than children closes the node.
        let keys = &node.keys[..node.children.len()];
        let is_valid = keys.is_sorted_by(|a, b| a.offsets < b.offsets)
            && keys.iter().all(|key| self.is_on_grid(key))
            && (node.level > 0 || keys.iter().all(|key| self.has_possible_size(key)));
        if !is_valid {
            return Err(blocks.damaged("the index of a dataset lists a chunk of an impossible place or size"));
        }
        Ok(node)
    }

    fn is_on_grid(&self, key: &ChunkKey) -> bool {
        let mut axes = key.offsets.iter().zip(&self.shape);
        axes.all(|(&offset, &size)| offset.is_multiple_of(size as u64)) && key.offsets.last() == Some(&0)
    }

    fn has_possible_size(&self, key: &ChunkKey) -> bool {
        let stored_bytes = u64::from(key.chunk_size);
        if self.is_filtered {
            // Noise may grow a little when it is compressed.
            stored_bytes <= 2 * self.chunk_bytes + 4096
        } else {
            stored_bytes == self.chunk_bytes
        }
    }
}
