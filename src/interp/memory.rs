//! Values, blocks of cells, and the value of an expression.

use super::{Stuck, defined, operators};
use crate::il::{BinaryOp, Expr, Int, Integers, VarId, Width};

/// An index into [`Memory::blocks`]. None is ever used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct BlockId(pub u32);

impl BlockId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Pointer {
    pub block: BlockId,
    pub offset: Int,
}

impl Pointer {
    pub fn start_of(block: BlockId) -> Pointer {
        Pointer { block, offset: Int::ZERO }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Value {
    Int(Int),
    Pointer(Pointer),
}

impl Value {
    pub fn width(&self) -> Width {
        if let Value::Int(int) = self { int.width() } else { Width::DEFAULT }
    }

    fn require_width(&self, wanted: Width) -> Result<(), Stuck> {
        if self.width() == wanted { Ok(()) } else { Err(Stuck::WrongWidth { wanted, found: self.width() }) }
    }

    pub fn into_int(self) -> Result<Int, Stuck> {
        match self {
            Value::Int(int) => Ok(int),
            Value::Pointer(_) => Err(Stuck::NotAnInteger),
        }
    }

    pub fn into_pointer(self) -> Result<Pointer, Stuck> {
        match self {
            Value::Int(int) => Err(Stuck::NotAPointer(int)),
            Value::Pointer(pointer) => Ok(pointer),
        }
    }

    /// Applies an operator. Only `==` and `!=` take pointers.
    pub fn binary(model: Integers, op: BinaryOp, left: Value, right: Value) -> Result<Value, Stuck> {
        right.require_width(left.width())?;
        Ok(Value::Int(match op {
            BinaryOp::Eq => Int::flag(left.width(), left == right),
            BinaryOp::Ne => Int::flag(left.width(), left != right),
            _ => operators::binary(model, op, &left.into_int()?, &right.into_int()?)?,
        }))
    }

    /// `&pointer[index]`. Offsets wrap like any integer, and only an access checks the bounds.
    pub fn offset(model: Integers, pointer: Value, index: Value) -> Result<Value, Stuck> {
        let Pointer { block, offset } = pointer.into_pointer()?;
        Ok(Value::Pointer(Pointer {
            block,
            offset: operators::binary(model, BinaryOp::Add, &offset, &index.into_int()?)?,
        }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BlockKind {
    Variable,
    Heap,
}

/// A live block has at least one cell, and a dead one has none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    pub kind: BlockKind,
    /// A variable holds only values of this width. A cell of the heap holds a value of any.
    pub width: Width,
    pub cells: smallvec::SmallVec<[Option<Value>; 1]>,
}

impl Block {
    pub fn is_live(&self) -> bool {
        !self.cells.is_empty()
    }
}

/// Every block that exists or has existed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Memory {
    blocks: Vec<Block>,
    live_cells: usize,
}

impl Memory {
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    pub fn block_ids(&self) -> impl Iterator<Item = BlockId> + Clone + use<> {
        (0..self.blocks.len() as u32).map(BlockId)
    }

    pub fn live_cells(&self) -> usize {
        self.live_cells
    }

    /// A pointer to each live cell, with its contents.
    pub fn cells(&self) -> impl Iterator<Item = (Pointer, &Option<Value>)> {
        self.block_ids().flat_map(|block| {
            let cells = self.blocks[block.index()].cells.iter().enumerate();
            cells.map(move |(offset, cell)| (Pointer { block, offset: Int::Small(offset as i64) }, cell))
        })
    }

    /// Makes a block of `size` unset cells.
    pub fn allocate(&mut self, kind: BlockKind, size: usize) -> BlockId {
        self.live_cells += size;
        self.blocks.push(Block { kind, width: Width::DEFAULT, cells: smallvec::smallvec![None; size] });
        BlockId(self.blocks.len() as u32 - 1)
    }

    /// Makes unset variables of these widths in consecutive blocks, and returns the first.
    pub fn allocate_variables(&mut self, widths: impl IntoIterator<Item = Width>) -> BlockId {
        let first = BlockId(self.blocks.len() as u32);
        for width in widths {
            let block = self.allocate(BlockKind::Variable, 1);
            self.blocks[block.index()].width = width;
        }
        first
    }

    pub fn kill(&mut self, block: BlockId) {
        self.live_cells -= std::mem::take(&mut self.blocks[block.index()].cells).len();
    }

    fn position(&self, pointer: &Pointer) -> Result<usize, Stuck> {
        let size = self.blocks.get(pointer.block.index()).map_or(0, |block| block.cells.len());
        let position = pointer.offset.small().and_then(|offset| usize::try_from(offset).ok());
        position.filter(|position| *position < size).ok_or_else(|| match size {
            0 => Stuck::DeadBlock,
            _ => Stuck::OutOfBounds { offset: pointer.offset.clone(), size },
        })
    }

    /// The contents of a live cell, which may be unset.
    pub fn cell(&self, pointer: &Pointer) -> Result<&Option<Value>, Stuck> {
        let position = self.position(pointer)?;
        Ok(&self.blocks[pointer.block.index()].cells[position])
    }

    pub fn cell_mut(&mut self, pointer: &Pointer) -> Result<&mut Option<Value>, Stuck> {
        let position = self.position(pointer)?;
        Ok(&mut self.blocks[pointer.block.index()].cells[position])
    }

    /// The contents of a cell that is set, whatever their width.
    pub fn load(&self, pointer: &Pointer) -> Result<Value, Stuck> {
        self.cell(pointer)?.clone().ok_or(Stuck::UnsetCell)
    }

    /// What a load of this width gives.
    pub fn load_at(&self, pointer: &Pointer, width: Width) -> Result<Value, Stuck> {
        self.load(pointer).and_then(|value| value.require_width(width).map(|()| value))
    }

    /// The width that a value must have to be stored in this block. `None` if any will do.
    pub fn fixed_width(&self, block: BlockId) -> Option<Width> {
        self.blocks.get(block.index()).filter(|block| block.kind == BlockKind::Variable).map(|block| block.width)
    }

    pub fn store(&mut self, pointer: &Pointer, value: Value) -> Result<(), Stuck> {
        let (position, block) = (self.position(pointer)?, pointer.block);
        self.fixed_width(block).map_or(Ok(()), |width| value.require_width(width))?;
        self.blocks[block.index()].cells[position] = Some(value);
        Ok(())
    }
}

/// A memory as one activation of a procedure sees it.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    pub model: Integers,
    pub memory: &'a Memory,
    /// The block of the activation's first variable. The others follow it.
    pub base: BlockId,
}

impl Scope<'_> {
    pub fn address_of(&self, var: VarId) -> Pointer {
        Pointer::start_of(BlockId(self.base.0 + var.0))
    }

    pub fn variable(&self, var: VarId) -> Result<Value, Stuck> {
        self.memory.cell(&self.address_of(var))?.clone().ok_or(Stuck::UnsetVariable(var))
    }

    pub fn eval(&self, expr: &Expr) -> Result<Value, Stuck> {
        match expr {
            Expr::Int(value) => Ok(Value::Int(value.clone())),
            Expr::Var(var) => self.variable(*var),
            Expr::AddressOf(var) => Ok(Value::Pointer(self.address_of(*var))),
            Expr::Load(address, width) => self.memory.load_at(&self.eval(address)?.into_pointer()?, *width),
            Expr::Cast(cast, to, operand) => {
                operators::cast(*cast, *to, &self.eval(operand)?.into_int()?).map(Value::Int)
            }
            Expr::Defined(applied) => {
                let operands = applied.operands.iter().map(|operand| self.eval(operand)?.into_int());
                defined::apply(self.model, &applied.definition, &operands.collect::<Result<Vec<_>, _>>()?)
                    .map(Value::Int)
            }
            Expr::Offset(parts) => Value::offset(self.model, self.eval(&parts[0])?, self.eval(&parts[1])?),
            Expr::Unary(op, operand) => {
                operators::unary(self.model, *op, &self.eval(operand)?.into_int()?).map(Value::Int)
            }
            Expr::Binary(op, operands) => {
                Value::binary(self.model, *op, self.eval(&operands[0])?, self.eval(&operands[1])?)
            }
            Expr::Conditional(parts) => {
                self.eval(&parts[if self.eval(&parts[0])?.into_int()?.is_zero() { 2 } else { 1 }])
            }
        }
    }
}
