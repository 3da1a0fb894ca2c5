"""A training step in PyTorch, with nested autograd."""

import numpy as np
import torch
from cases import Array, Case, Layers, direct_loss, forward, penalty_loss


def slopes_of(values: Array, x: Array) -> Array:
    return torch.autograd.grad(values.sum(), x, create_graph=True)[0]


class TorchPeer:
    name = "PyTorch"

    def __init__(self, case: Case, parameters: Array) -> None:
        self.case = case
        self.networks = [
            [[torch.tensor(block, requires_grad=True) for block in layer] for layer in network]
            for network in case.unpack(parameters.astype(np.float32))
        ]
        self.blocks = [block for network in self.networks for layer in network for block in layer]
        self.optimizer = torch.optim.Adam(self.blocks, lr=case.rate, fused=True)

    def jet(self, layers: Layers, x: Array) -> tuple[Array, Array, Array]:
        x = x.detach().requires_grad_()
        value = forward(torch, self.case, layers, x)
        slopes = slopes_of(value, x)
        if self.case.direct:
            return value, slopes, None
        return value, slopes, sum(slopes_of(slopes[:, j], x)[:, j] for j in range(self.case.dimension))

    def differentiate(self, x: Array, on_axis: Array) -> Array:
        self.optimizer.zero_grad()
        if self.case.direct:
            loss = direct_loss(torch, self.case, x, *self.jet(self.networks[0], x)[:2])[0]
        else:
            loss = penalty_loss(torch, self.case, self.jet, self.networks, x, on_axis)
        loss.backward(inputs=self.blocks)
        return loss.detach()

    def loss_and_gradient(self, x: Array, on_axis: Array) -> tuple[float, Array]:
        loss = self.differentiate(torch.tensor(x), torch.tensor(on_axis))
        return float(loss), np.concatenate([block.grad.numpy().ravel() for block in self.blocks])

    def train(self, steps: int) -> None:
        batch, d = self.case.batch, self.case.dimension
        for _ in range(steps):
            self.differentiate(torch.rand(batch, d), torch.eye(d)[torch.randint(d, (batch,))])
            self.optimizer.step()
