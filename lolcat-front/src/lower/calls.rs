//! Calls, and the places that they lend.

use super::Lowering;
use super::pins::Pin;
use crate::typed::{self, Expr};
use lolcat_ir::*;

impl Lowering<'_> {
    /// A call or an intrinsic.
    pub(super) fn call(&mut self, call: &typed::Call) -> Rvalue {
        let declared = |function: &FuncId| &self.declarations.functions[*function].signature.params[..];
        let indirect;
        let (callee, params) = match &call.callee {
            typed::Callee::Direct(function, args) => {
                (Callee::Direct(*function, self.resolve_all(args)), declared(function))
            }
            typed::Callee::Method(function, args) => {
                (Callee::Method(*function, self.resolve_all(args)), declared(function))
            }
            typed::Callee::Indirect(function) => {
                indirect = self.shape(function).children().cloned().collect::<Vec<_>>();
                (Callee::Indirect(self.operand(function)), &indirect[..])
            }
            typed::Callee::Intrinsic(intrinsic) => {
                return Rvalue::Intrinsic(
                    *intrinsic,
                    self.arguments(&call.args, &intrinsic.signature().params),
                );
            }
        };
        self.marks
            .receivers
            .extend(call.args.first().filter(|_| call.has_receiver).map(|receiver| receiver.span));
        Rvalue::Call(Call { callee, args: self.arguments(&call.args, params) })
    }

    pub(super) fn arguments<'e>(
        &mut self,
        args: impl IntoIterator<Item = &'e Expr>,
        params: &[Type],
    ) -> Vec<Local> {
        let start = self.pins.open();
        let (mut locals, mut loans) = (Vec::new(), Vec::new());
        for (arg, param) in args.into_iter().zip(params) {
            if param.loan().is_none() || self.is_plain(arg) {
                locals.push(self.operand(arg));
                continue;
            }
            let own_start = self.pins.now();
            let (view, path) = self.view(arg);
            self.marks.guarded_loans.extend(path.is_guarded().then_some(view));
            locals.push(view);
            loans.push((Pin { path, loan: param.loan(), span: arg.span }, own_start..self.pins.now()));
        }

        let declarations = self.declarations;
        for (position, (pin, own)) in loans.iter().enumerate() {
            let others = [start..own.start, own.end..self.pins.now()];
            let disturbance =
                others.into_iter().find_map(|during| self.pins.disturbance(pin, during, declarations));
            self.errors.extend(disturbance.or_else(|| {
                loans[..position].iter().find_map(|(earlier, _)| pin.conflict(earlier, declarations))
            }));
        }
        self.pins.close();
        loans.into_iter().for_each(|(pin, _)| self.pins.record(pin.act(), pin.path, pin.span));
        locals
    }
}
