"""The derivative rule for torch."""

import torch
from pennylane.typing import TensorLike
from torch.autograd.function import FunctionCtx

from .rule import Evaluation, Rule, evaluate, refuse_second_derivative


def apply(rule: Rule, *arrays: TensorLike) -> TensorLike:
    return _ValueNode.apply(rule, *map(torch.as_tensor, arrays))[0]


class _ValueNode(torch.autograd.Function):  # type: ignore[misc]
    """The value, and beside it the evaluation that the backward pass goes on from."""

    @staticmethod
    def forward(rule: Rule, *tensors: torch.Tensor) -> tuple[torch.Tensor, Evaluation]:
        evaluation = evaluate(rule, (tensor.detach().cpu().numpy() for tensor in tensors))
        return tensors[0].new_tensor(evaluation.value), evaluation

    @staticmethod
    def setup_context(
        ctx: FunctionCtx,
        inputs: tuple[Rule | torch.Tensor, ...],
        output: tuple[torch.Tensor, Evaluation],
    ) -> None:
        ctx.save_for_backward(*inputs[1:])
        ctx.evaluation = output[1]

    @staticmethod
    def backward(
        ctx: FunctionCtx, cotangent: torch.Tensor, _: None
    ) -> tuple[torch.Tensor | None, ...]:
        gradients = _GradientNode.apply(ctx.evaluation, *ctx.saved_tensors)
        return None, *(cotangent.to(gradient) * gradient for gradient in gradients)


class _GradientNode(torch.autograd.Function):  # type: ignore[misc]
    """The gradients, as a node of the graph: as constants they would give a wrong Hessian."""

    @staticmethod
    def forward(evaluation: Evaluation, *tensors: torch.Tensor) -> tuple[torch.Tensor, ...]:
        return tuple(t.new_tensor(g) for t, g in zip(tensors, evaluation.gradients, strict=True))

    @staticmethod
    def setup_context(ctx: FunctionCtx, inputs: object, output: object) -> None:
        """There is no backward pass to keep anything for."""

    backward = staticmethod(refuse_second_derivative)
