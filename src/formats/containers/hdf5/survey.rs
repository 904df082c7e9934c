//! A walk over every group of a file, before the crate's own.
//!
//! The crate allocates whatever a length claims if the file is that long, which a recording is, and it passes over
//! damaged members in silence. The walk meets the same lengths first, under a limit. It also learns where each
//! dataset lies, which the crate does not tell.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};

use rust_hdf5::format::{
    BlockReader, FormatError, FormatResult,
    btree_v1::BTreeV1Node,
    dense_link::read_dense_links,
    local_heap::{LocalHeapHeader, local_heap_get_string},
    messages::{
        MSG_DATA_LAYOUT, MSG_LINK, MSG_LINK_INFO, MSG_OBJ_HEADER_CONTINUATION, MSG_SYMBOL_TABLE,
        data_layout::DataLayoutMessage,
        link::{LinkMessage, LinkTarget},
        link_info::LinkInfoMessage,
    },
    object_header::{OHDR_SIGNATURE, ObjectHeader},
    superblock::SymbolTableCache,
    symbol_table::SymbolTableNode,
};

use super::blocks::Blocks;
use crate::Result;

/// Nearly every header's first block is shorter.
const FIRST_READ_BYTES: u64 = 1024;
/// Set in the flags of a header whose messages each carry two more bytes.
const TRACKS_ORDER: u8 = 0x04;
/// Groups nest no deeper in any real file, and the crate descends by recursion.
const MAX_DEPTH: usize = 64;

/// What a name in the file stands for.
pub(super) enum Member {
    Group,
    /// With its layout, unless that is of a version that the crate does not read.
    Dataset(Option<DataLayoutMessage>),
    /// Another name, from the root of this file or of the `file` named.
    Link {
        file: Option<String>,
        name: String,
    },
}

/// Every member of the file, by its path from the root with no leading slash.
pub(super) fn survey(blocks: &Blocks) -> Result<BTreeMap<String, Member>> {
    if let Some(address) = blocks.extension {
        messages(blocks, address)?;
    }
    let mut walk = Walk {
        blocks,
        members: BTreeMap::new(),
        pending: VecDeque::from([Object {
            name: String::new(),
            address: blocks.root,
            table: blocks.root_table,
        }]),
        group_names: HashMap::new(),
        seen_nodes: HashSet::new(),
    };
    while let Some(object) = walk.pending.pop_front() {
        walk.visit(object)?;
    }
    Ok(walk.members)
}

/// A group or a dataset that has yet to be visited.
struct Object {
    name: String,
    /// That of its header.
    address: u64,
    /// The addresses of a group's tree and heap, where its parent repeats them.
    table: Option<(u64, u64)>,
}

struct Walk<'a> {
    blocks: &'a Blocks,
    members: BTreeMap<String, Member>,
    pending: VecDeque<Object>,
    /// The first name under which each group was met, by its address.
    group_names: HashMap<u64, String>,
    seen_nodes: HashSet<u64>,
}

impl Walk<'_> {
    fn visit(&mut self, object: Object) -> Result<()> {
        let blocks = self.blocks;
        if let Some(first_name) = self.group_names.get(&object.address) {
            let name = first_name.clone();
            self.members.insert(object.name, Member::Link { file: None, name });
            return Ok(());
        }
        if object.name.matches('/').count() > MAX_DEPTH {
            return Err(blocks.damaged("its groups nest without end"));
        }

        let mut table = object.table;
        let mut links = Vec::new();
        for message in messages(blocks, object.address)? {
            match message.kind {
                MSG_DATA_LAYOUT => {
                    let layout = DataLayoutMessage::decode(&message.data, &blocks.widths).ok();
                    let member = Member::Dataset(layout.map(|(layout, _)| layout));
                    self.members.insert(object.name, member);
                    return Ok(());
                }
                MSG_SYMBOL_TABLE => table = table.or(two_numbers(blocks, &message.data, blocks.address_bytes())),
                MSG_LINK => {
                    let (link, _) = blocks.decoded("a link", LinkMessage::decode(&message.data, &blocks.widths))?;
                    links.push(link);
                }
                MSG_LINK_INFO => links.extend(blocks.decoded("a group", dense_links(blocks, &message.data))?),
                _ => {}
            }
        }

        if let Some((tree, heap)) = table {
            self.add_table(&object.name, tree, heap)?;
        }
        for link in links {
            self.add(&object.name, &link.name, link.target, None);
        }
        self.group_names.insert(object.address, object.name.clone());
        self.members.insert(object.name, Member::Group);
        Ok(())
    }

    /// Takes in the member of `group` that is called `name`.
    fn add(&mut self, group: &str, name: &str, target: LinkTarget, table: Option<(u64, u64)>) {
        let name = joined(group, name);
        let link = match target {
            LinkTarget::Hard { address } => return self.pending.push_back(Object { name, address, table }),
            LinkTarget::Soft { target } => Member::Link {
                file: None,
                name: joined(group, &target),
            },
            LinkTarget::External { file, path } => Member::Link {
                file: Some(file),
                name: joined("", &path),
            },
            LinkTarget::UserDefined { .. } => return,
        };
        self.members.insert(name, link);
    }

    /// Takes in the members of a `group` of the older kind: a `tree` of tables, whose names are in a `heap`.
    fn add_table(&mut self, group: &str, tree: u64, heap: u64) -> Result<()> {
        const WHAT: &str = "a group";
        let blocks = self.blocks;
        let address_bytes = blocks.address_bytes();
        let length_bytes = blocks.length_bytes();
        let heap = LocalHeapHeader::decode(&blocks.read_at_most(heap, 64)?, address_bytes, length_bytes);
        let heap = blocks.decoded(WHAT, heap)?;
        let names = blocks.read(heap.data_addr, heap.data_size)?;

        for address in self.leaves_of(tree)? {
            let node = blocks.read_node(address, address_bytes + length_bytes + 24)?;
            let node = SymbolTableNode::decode(&node, address_bytes, length_bytes, u16::MAX);
            for entry in blocks.decoded(WHAT, node)?.entries {
                let name = blocks.decoded(WHAT, local_heap_get_string(&names, entry.name_offset))?;
                if name.is_empty() {
                    return Err(blocks.damaged("a member of a group has no name"));
                }
                let target = match entry.cache {
                    SymbolTableCache::SoftLink { value_offset } => LinkTarget::Soft {
                        target: blocks.decoded(WHAT, local_heap_get_string(&names, value_offset.into()))?,
                    },
                    _ => LinkTarget::Hard {
                        address: entry.obj_header_addr,
                    },
                };
                self.add(group, &name, target, entry.cached_symbol_table());
            }
        }
        Ok(())
    }

    /// The addresses of the tables in the tree at `root`.
    fn leaves_of(&mut self, root: u64) -> Result<Vec<u64>> {
        let blocks = self.blocks;
        let mut leaves = Vec::new();
        let mut pending = vec![root];
        while let Some(address) = pending.pop() {
            let node = blocks.read_node(address, blocks.address_bytes() + blocks.length_bytes())?;
            let node = BTreeV1Node::decode(&node, blocks.address_bytes(), blocks.length_bytes(), u16::MAX);
            let node = blocks.decoded("a group", node)?;
            if !node.children.iter().all(|&child| self.seen_nodes.insert(child)) {
                return Err(blocks.damaged("the index of a group leads in a circle"));
            }
            if node.level == 0 {
                leaves.extend(node.children);
            } else {
                pending.extend(node.children);
            }
        }
        Ok(leaves)
    }
}

/// The path of `name` as seen from `group`. A name with a leading slash counts from the root.
pub(super) fn joined(group: &str, name: &str) -> String {
    let group = if name.starts_with('/') { "" } else { group };
    let mut steps: Vec<&str> = group.split('/').chain(name.split('/')).collect();
    steps.retain(|step| !matches!(*step, "" | "."));
    steps.join("/")
}

/// One of the facts in an object's header.
struct Message {
    kind: u8,
    data: Vec<u8>,
}

/// The messages of the header at `address`, with those of the blocks that continue it.
fn messages(blocks: &Blocks, address: u64) -> Result<Vec<Message>> {
    let mut first_block = blocks.read_at_most(address, FIRST_READ_BYTES)?;
    let mut header = ObjectHeader::decode_any(&first_block);
    if let Err(FormatError::BufferTooShort { needed, .. }) = header {
        first_block = blocks.read(address, needed as u64)?;
        header = ObjectHeader::decode_any(&first_block);
    }
    let (header, _) = blocks.decoded("the header of a group or dataset", header)?;

    let mut messages = Vec::new();
    for message in header.messages {
        messages.push(Message {
            kind: message.msg_type,
            data: message.data,
        });
    }
    let mut seen = HashSet::new();
    let mut next = 0;
    while let Some(message) = messages.get(next) {
        next += 1;
        if message.kind == MSG_OBJ_HEADER_CONTINUATION
            && let Some((address, bytes)) = two_numbers(blocks, &message.data, blocks.length_bytes())
            && seen.insert(address)
        {
            let block = blocks.read(address, bytes)?;
            let is_checksummed = first_block.starts_with(&OHDR_SIGNATURE);
            messages.extend(continued(&block, is_checksummed, header.flags));
        }
    }
    Ok(messages)
}

/// The messages in a `block` that continues a header with these `flags`.
fn continued(block: &[u8], is_checksummed: bool, flags: u8) -> Vec<Message> {
    let mut rest = block;
    // Each message starts with its kind and its length, in a prefix whose form depends on the header.
    let mut length_at = 2;
    let mut prefix_bytes = 8;
    if is_checksummed {
        // A signature comes before the messages, and the checksum after them.
        rest = block.get(4..block.len().saturating_sub(4)).unwrap_or_default();
        length_at = 1;
        prefix_bytes = if flags & TRACKS_ORDER == 0 { 4 } else { 6 };
    }
    let mut messages = Vec::new();
    while let Some((prefix, body)) = rest.split_at_checked(prefix_bytes) {
        let length = usize::from(u16::from_le_bytes([prefix[length_at], prefix[length_at + 1]]));
        let Some(data) = body.get(..length) else {
            break;
        };
        if prefix[0] != 0 {
            messages.push(Message {
                kind: prefix[0],
                data: data.to_vec(),
            });
        }
        let padded = if is_checksummed {
            length
        } else {
            length.next_multiple_of(8)
        };
        rest = body.get(padded..).unwrap_or_default();
    }
    messages
}

/// The address that `data` starts with, and the number of `second_bytes` after it.
fn two_numbers(blocks: &Blocks, data: &[u8], second_bytes: usize) -> Option<(u64, u64)> {
    let number = |bytes: &[u8]| bytes.iter().rfold(0, |high, &byte| high << 8 | u64::from(byte));
    let (first, rest) = data.split_at_checked(blocks.address_bytes())?;
    Some((number(first), number(rest.get(..second_bytes)?)))
}

/// The links that a large group of the newer kind keeps outside its header, as its message `info` says.
fn dense_links(blocks: &Blocks, info: &[u8]) -> FormatResult<Vec<LinkMessage>> {
    let (info, _) = LinkInfoMessage::decode(info, &blocks.widths)?;
    read_dense_links(&info, &blocks.widths, &mut &*blocks)
}

impl BlockReader for &Blocks {
    fn read_block(&mut self, address: u64, bytes: usize) -> FormatResult<Vec<u8>> {
        let block = self.read_at_most(address, bytes as u64);
        block.map_err(|error| FormatError::InvalidData(error.message))
    }
}
