//! Values and the heap. Unlike the reference memory, it reuses the room of dead blocks.

use super::word::Word;
use crate::il::{Int, Width};
use crate::interp::{BlockKind, Datum, Halt, Limit, Stuck};

/// An integer, a pointer, or nothing.
#[derive(Clone, PartialEq)]
pub(super) struct Slot<W> {
    /// For a pointer, the index of its block in the low half and that block's generation, from 1, in the high half.
    pub tag: u64,
    /// The integer, or the pointer's offset.
    pub word: W,
}

/// It is 0, so that one `|` tests two operands.
pub(super) const INTEGER: u64 = 0;
pub(super) const UNSET: u64 = 1;
const GENERATION: u64 = 1 << 32;

impl<W: Word> Slot<W> {
    pub fn unset() -> Slot<W> {
        Slot { tag: UNSET, word: W::from_small(0) }
    }

    pub fn integer(word: W) -> Slot<W> {
        Slot { tag: INTEGER, word }
    }

    pub fn is_pointer(&self) -> bool {
        self.tag > UNSET
    }

    #[inline(always)]
    pub fn require_bits(&self, bits: u32) -> Result<(), Stuck> {
        match self.word.has_bits(bits) {
            true => Ok(()),
            false => Err(Stuck::WrongWidth {
                wanted: Width::new(bits).unwrap_or(Width::DEFAULT),
                found: self.word.to_int().width(),
            }),
        }
    }

    pub fn to_int(&self) -> Option<Int> {
        (self.tag == INTEGER).then(|| self.word.to_int())
    }
}

struct Block<W> {
    /// The tag of the pointers to it. It changes when the block dies, so that they dangle.
    tag: u64,
    kind: BlockKind,
    /// Of a variable.
    width: Width,
    cells: Box<[Slot<W>]>,
}

pub(super) struct Heap<W> {
    blocks: Vec<Block<W>>,
    dead: Vec<u32>,
    /// How many more cells and registers may be live.
    pub room: usize,
}

impl<W: Word> Heap<W> {
    pub fn new(room: usize) -> Heap<W> {
        Heap { blocks: Vec::new(), dead: Vec::new(), room }
    }

    pub fn reserve(&mut self, cells: usize) -> Result<(), Halt> {
        self.room = self.room.checked_sub(cells).ok_or(Halt::Limit(Limit::Memory))?;
        Ok(())
    }

    pub fn allocate(&mut self, kind: BlockKind, size: usize) -> Result<Slot<W>, Halt> {
        self.reserve(size)?;
        let mut cells = Vec::new();
        if cells.try_reserve_exact(size).is_err() || self.blocks.try_reserve(1).is_err() {
            return Err(Halt::Limit(Limit::Memory));
        }
        cells.resize(size, Slot::unset());
        let index = self.dead.pop().unwrap_or_else(|| {
            let tag = GENERATION | self.blocks.len() as u64;
            self.blocks.push(Block { tag, kind, width: Width::DEFAULT, cells: Box::default() });
            self.blocks.len() as u32 - 1
        });
        let block = &mut self.blocks[index as usize];
        (block.kind, block.cells) = (kind, cells.into_boxed_slice());
        Ok(Slot { tag: block.tag, word: W::from_small(0) })
    }

    /// Makes the cell of a variable, and returns a pointer to it.
    pub fn allocate_variable(&mut self, width: Width, contents: Slot<W>) -> Result<Slot<W>, Halt> {
        let pointer = self.allocate(BlockKind::Variable, 1)?;
        let block = &mut self.blocks[pointer.tag as u32 as usize];
        (block.width, block.cells[0]) = (width, contents);
        Ok(pointer)
    }

    /// Refuses a value that has another width than the variable which `pointer` leads to.
    #[inline(always)]
    pub fn check_width(&self, pointer: &Slot<W>, value: &Slot<W>) -> Result<(), Stuck> {
        match self.block(pointer).filter(|_| W::MODEL.is_mixed()) {
            Some(block) if block.kind == BlockKind::Variable && value.tag != UNSET => {
                value.require_bits(block.width.bits())
            }
            _ => Ok(()),
        }
    }

    pub fn free(&mut self, pointer: &Slot<W>) -> Result<(), Stuck> {
        match self.block(pointer) {
            None => Err(Stuck::DeadBlock),
            Some(block) if block.kind != BlockKind::Heap || pointer.word.small() != Some(0) => Err(Stuck::InvalidFree),
            Some(_) => {
                self.kill(pointer);
                Ok(())
            }
        }
    }

    /// The block must be live.
    pub fn kill(&mut self, pointer: &Slot<W>) {
        let block = &mut self.blocks[pointer.tag as u32 as usize];
        self.room += std::mem::take(&mut block.cells).len();
        // A block whose generations have run out is never used again.
        if let Some(tag) = block.tag.checked_add(GENERATION) {
            block.tag = tag;
            self.dead.push(tag as u32);
        }
    }

    fn block(&self, pointer: &Slot<W>) -> Option<&Block<W>> {
        let block = self.blocks.get(pointer.tag as u32 as usize)?;
        (block.tag == pointer.tag && !block.cells.is_empty()).then_some(block)
    }

    /// `None` unless it is a pointer to a live cell.
    #[inline(always)]
    pub fn cell(&mut self, pointer: &Slot<W>) -> Option<&mut Slot<W>> {
        let block = self.blocks.get_mut(pointer.tag as u32 as usize).filter(|block| block.tag == pointer.tag)?;
        block.cells.get_mut(usize::try_from(pointer.word.small()?).ok()?)
    }

    /// Why a pointer has no cell.
    pub fn fault(&self, pointer: &Slot<W>) -> Stuck {
        let out_of_bounds =
            |block: &Block<W>| Stuck::OutOfBounds { offset: pointer.word.to_int(), size: block.cells.len() };
        self.block(pointer).map_or(Stuck::DeadBlock, out_of_bounds)
    }

    pub fn cells(&self) -> impl Iterator<Item = &Slot<W>> {
        self.blocks.iter().flat_map(|block| &block.cells)
    }

    pub fn unfreed_blocks(&self) -> usize {
        self.blocks.iter().filter(|block| block.kind == BlockKind::Heap && !block.cells.is_empty()).count()
    }

    pub fn import(&mut self, datum: &Datum) -> Result<Slot<W>, Halt> {
        let slot = |value: &Int| Slot::integer(W::from_int(value));
        Ok(match datum {
            Datum::Int(value) => slot(value),
            Datum::Block(values) => {
                let pointer = self.allocate(BlockKind::Heap, values.len())?;
                let cells = &mut self.blocks[pointer.tag as u32 as usize].cells;
                cells
                    .iter_mut()
                    .zip(values)
                    .for_each(|(cell, value)| *cell = value.as_ref().map_or(Slot::unset(), slot));
                pointer
            }
        })
    }

    pub fn export(&self, slot: &Slot<W>) -> Option<Datum> {
        let block = || Some(Datum::Block(self.block(slot)?.cells.iter().map(Slot::to_int).collect()));
        slot.to_int().map(Datum::Int).or_else(block)
    }
}
