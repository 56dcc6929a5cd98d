//! Shifts, and the instructions that test a bit.

use super::{Lowering, Place};
use crate::program::{BinaryOp, Expr, Type};
use crate::support::error::Result;

impl Lowering<'_> {
    /// `BT`, `BTS`, `BTR` and `BTC`. The carry flag takes the bit as it was.
    pub(super) fn test_bit(&mut self, name: &str, place: &Place, bit: &Place) -> Result<()> {
        let number = self.read(bit).extend(Type::signed(self.bits));
        let number = self.b.save(number);
        // A number in a register reaches into the words before and after the one in memory.
        let place = match (place, bit) {
            (Place::Memory(address, size), Place::Register(..)) => {
                let words =
                    number.clone().op(BinaryOp::ShiftRightSigned, u64::from(self.bits.ilog2()));
                let bytes = words.op(BinaryOp::Mul, u64::from(self.bits / 8));
                &Place::Memory(address.clone().op(BinaryOp::Add, bytes), *size)
            }
            _ => place,
        };
        let mask =
            Expr::TRUE.op(BinaryOp::ShiftLeft, number.op(BinaryOp::And, u64::from(self.bits - 1)));
        let old = match name {
            "bts" => self.modify(place, |old| old.op(BinaryOp::Or, mask.clone()))?,
            "btr" => self.modify(place, |old| old.op(BinaryOp::And, mask.clone().inverted()))?,
            "btc" => self.modify(place, |old| old.op(BinaryOp::Xor, mask.clone()))?,
            _ => self.read(place),
        };
        let carry = self.b.role("C");
        self.b.assign(carry, old.op(BinaryOp::And, mask).differs(0));
        Ok(())
    }

    /// A count of 0 leaves the flags. The overflow flag is that of a shift by one, the only one
    /// that is defined.
    pub(super) fn shift(&mut self, name: &str, place: &Place, by: &Place) -> Result<()> {
        let bits = self.bits;
        let count = self.read(by).op(BinaryOp::And, u64::from(bits.max(32) - 1));
        let count = self.b.save(count);
        let op = match name {
            "shr" => BinaryOp::ShiftRight,
            "sar" => BinaryOp::ShiftRightSigned,
            _ => BinaryOp::ShiftLeft,
        };
        let shifted =
            |value: Expr, by: Expr| value.extend(Type { bits, signed: name == "sar" }).op(op, by);
        let old = self.modify(place, |old| shifted(old, count.clone()))?;
        let top =
            |value: Expr| value.op(BinaryOp::ShiftRight, u64::from(bits - 1)).op(BinaryOp::And, 1);
        let result = shifted(old.clone(), count.clone());
        let one_short = shifted(old.clone(), count.clone().op(BinaryOp::Sub, 1));
        let carry =
            if op == BinaryOp::ShiftLeft { top(one_short) } else { one_short.op(BinaryOp::And, 1) };
        let flags = [
            ("Z", result.clone().extend(Type::unsigned(bits)).equals_zero()),
            ("N", top(result.clone())),
            ("C", carry),
            ("V", top(old).op(BinaryOp::Xor, top(result))),
        ];
        for (flag, value) in flags {
            let flag = self.b.role(flag);
            self.b.assign(flag, count.clone().select(value, Expr::Register(flag)));
        }
        Ok(())
    }
}
