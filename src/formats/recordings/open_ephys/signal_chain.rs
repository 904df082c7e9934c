//! Which processors of a `settings.xml` feed which.
//!
//! Each chain lists its processors in the order of the signal. After the first branch of a Splitter comes a `SWITCH`
//! with the splitter's place among all processors, and then its second branch. A Merger names its two inputs.

use roxmltree::Node;

use crate::formats::text::xml::{descendants, is_named};

pub(super) struct SignalChain<'a, 'b> {
    processors: Vec<Processor<'a, 'b>>,
}

struct Processor<'a, 'b> {
    node: Node<'a, 'b>,
    /// The index of the one before it on its branch.
    previous: Option<usize>,
}

fn is_kind(node: Node, kind: &str) -> bool {
    node.attribute("name").is_some_and(|name| name.contains(kind))
}

fn has_id(node: Node, id: &str) -> bool {
    node.attribute("nodeId").or(node.attribute("NodeId")) == Some(id)
}

impl<'a, 'b> SignalChain<'a, 'b> {
    pub(super) fn of(root: Node<'a, 'b>) -> Self {
        let mut processors: Vec<Processor> = Vec::new();
        for chain in descendants(root, "SIGNALCHAIN") {
            let mut previous = None;
            for node in chain.children() {
                if is_named(&node, "PROCESSOR") {
                    processors.push(Processor { node, previous });
                    previous = Some(processors.len() - 1);
                } else if is_named(&node, "SWITCH") {
                    let number = node.attribute("number").and_then(|number| number.parse().ok());
                    let is_splitter =
                        |&index: &usize| processors.get(index).is_some_and(|at| is_kind(at.node, "Splitter"));
                    previous = number.filter(is_splitter);
                }
            }
        }
        Self { processors }
    }

    fn nodes(&self) -> impl Iterator<Item = Node<'a, 'b>> {
        self.processors.iter().map(|processor| processor.node)
    }

    pub(super) fn with_id(&self, id: &str) -> Option<Node<'a, 'b>> {
        self.nodes().find(|&node| has_id(node, id))
    }

    /// The record node with this `id`, or else the first, since its folder may have been renamed.
    pub(super) fn record_node(&self, id: &str) -> Option<Node<'a, 'b>> {
        let recorders = || self.nodes().filter(|&node| is_kind(node, "Record Node"));
        recorders().find(|&node| has_id(node, id)).or(recorders().next())
    }

    /// The Channel Maps that the signal of `source` passes on its way to `recorder`, in that order.
    pub(super) fn channel_maps_between(&self, source: Node, recorder: Node) -> Result<Vec<Node<'a, 'b>>, &'static str> {
        let is_map = |node: &Node| is_kind(*node, "Channel Map");
        if !self.nodes().any(|node| is_map(&node)) {
            return Ok(Vec::new());
        }
        let route = self
            .route(source, recorder)
            .ok_or("it does not show which channel maps the recorded signal passed")?;
        Ok(route.into_iter().filter(is_map).collect())
    }

    /// The processors from `source` to `recorder`.
    fn route(&self, source: Node, recorder: Node) -> Option<Vec<Node<'a, 'b>>> {
        let index_of = |wanted: Node| self.nodes().position(|node| node.id() == wanted.id());
        let source = index_of(source)?;
        let recorder = index_of(recorder)?;

        // Searching upstream, note for each processor the next one on the way down.
        let mut next = vec![None; self.processors.len()];
        let mut unexplored = vec![recorder];
        while let Some(index) = unexplored.pop() {
            for input in self.inputs(index) {
                if next[input].is_none() && input != recorder {
                    next[input] = Some(index);
                    unexplored.push(input);
                }
            }
        }
        next[source]?;
        let indices = std::iter::successors(Some(source), |&index| next[index]);
        Some(indices.map(|index| self.processors[index].node).collect())
    }

    /// The indices of the processors that feed the one at `index`.
    fn inputs(&self, index: usize) -> Vec<usize> {
        let processor = &self.processors[index];
        let mut inputs = Vec::from_iter(processor.previous);
        for merger in descendants(processor.node, "MERGER") {
            for id in ["NodeA", "NodeB"].into_iter().filter_map(|side| merger.attribute(side)) {
                inputs.extend(self.nodes().position(|node| has_id(node, id)));
            }
        }
        inputs
    }
}
