"""Backbones, which are plain modules from [rows, d_in] to [rows, d_out], and their stacking."""

import warnings
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.func import functional_call, vmap

from rejnet.errors import InputError, check_int, number

State = dict[str, Tensor]


class ResidualMLP(nn.Module):
    """A linear layer, residual blocks that each start with a layer norm, and a linear layer.

    Args:
        d_in: Inputs of a row.
        d_out: Outputs of a row.
        width: Units in each layer of a block.
        blocks: The number of blocks.
        dropout: Of each block's hidden units.
    """

    def __init__(
        self, d_in: int, d_out: int, *, width: int = 32, blocks: int = 2, dropout: float = 0.1
    ) -> None:
        super().__init__()
        self.first = nn.Linear(d_in, check_int("backbone.width", width))
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.LayerNorm(width),
                nn.Linear(width, width),
                nn.ReLU(),
                nn.Dropout(number("backbone.dropout", dropout, 0, 0.9)),
                nn.Linear(width, width),
            )
            for _ in range(check_int("backbone.blocks", blocks))
        )
        self.last = nn.Linear(width, d_out)

    def forward(self, x: Tensor) -> Tensor:
        x = self.first(x)
        for block in self.blocks:
            x = x + block(x)
        return self.last(x)


class TabM(nn.Module):
    """TabM (Gorishniy et al., 2025), from its authors' package: `pip install 'rejnet[tabm]'`.

    Its `k` submodels must each have a loss of their own, and a backbone gives one vector a row. So
    in training each row passes through one submodel, and in scoring their outputs are averaged.
    A submodel thus sees 1 / `k` of the rows in an epoch, and a larger `k` needs more epochs.

    Args:
        d_in: Inputs of a row.
        d_out: Outputs of a row.
        k: The number of submodels, which share most of their weights.
        width: Units in each block.
        blocks: The number of blocks.
        dropout: After each block.
    """

    def __init__(
        self,
        d_in: int,
        d_out: int,
        *,
        k: int = 4,
        width: int = 64,
        blocks: int = 2,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        try:
            import tabm
        except ImportError as error:
            raise InputError(
                "backbone=tabm needs the package tabm. Run `pip install 'rejnet[tabm]'`."
            ) from error
        self.k = check_int("backbone.k", k)
        whole = tabm.TabM.make(
            n_num_features=d_in,
            d_out=d_out,
            k=k,
            d_block=check_int("backbone.width", width),
            n_blocks=check_int("backbone.blocks", blocks),
            dropout=number("backbone.dropout", dropout, 0, 0.9),
        )
        # Without its joining of numbers and categories, which `vmap` cannot run.
        self.tabm = nn.Sequential(whole.ensemble_view, whole.backbone, whole.output)

    def forward(self, x: Tensor) -> Tensor:
        if not self.training:
            return self.tabm(x).mean(1)
        # Batches are shuffled, so dealing their rows out in turn is a random draw.
        rows = x.shape[0]
        dealt = nn.functional.pad(x, (0, 0, 0, -rows % self.k)).unflatten(0, (-1, self.k))
        return self.tabm(dealt).flatten(0, 1)[:rows]


class Stacked(nn.Module):
    """Copies of a plain module as one, whose weights and buffers have the member axis first.

    It maps [members, rows, d_in], or [rows, d_in] that all see, to [members, rows, d_out]. The
    members run in one pass and share their noise, as they do their batches, so none depends on how
    many there are. A module that `vmap` cannot run takes a loop, in which each draws its own.
    """

    def __init__(self, copies: Sequence[nn.Module], example: Tensor) -> None:
        super().__init__()
        self.module, states = copies[0], [each.state_dict() for each in copies]
        stored = states[0].keys()
        self.buffer_names = [name for name, _ in self.module.named_buffers() if name in stored]
        for name, value in [*self.module.named_parameters(), *self._stored_buffers().items()]:
            value.data = torch.stack([each[name] for each in states])  # tied ones stay tied
        self.vectorised = {False: True, True: True}  # without autocast, and with it
        # A compiled step cannot fall back, so find out now.
        for mixed, training in (False, False), (False, True), (True, True):
            with warnings.catch_warnings(), torch.no_grad(), torch.autocast("cpu", enabled=mixed):
                warnings.filterwarnings("error", ".*batching rule")
                self.train(training)._in_one_pass(example)

    def _stored_buffers(self) -> State:
        return {k: v for k, v in self.module.named_buffers() if k in self.buffer_names}

    def _member(self, state: State, x: Tensor) -> tuple[Tensor, State]:
        """Also the buffers as it leaves them, whether it writes into them or replaces them."""
        state = {k: v.clone() if k in self.buffer_names else v for k, v in state.items()}
        output = functional_call(self.module, state, (x,))
        return output, {name: state[name] for name in self.buffer_names}

    def _stacks(self, x: Tensor) -> tuple[State, Tensor]:
        state = dict(self.module.named_parameters()) | self._stored_buffers()
        return state, x.contiguous().expand(len(next(iter(state.values()))), -1, -1)

    def _in_one_pass(self, x: Tensor) -> tuple[Tensor, State] | None:
        if self.vectorised[mixed := torch.is_autocast_enabled(x.device.type)]:
            try:
                return vmap(self._member, randomness="same")(*self._stacks(x))
            except (RuntimeError, UserWarning):  # the module's own error comes again in the loop
                self.vectorised[mixed] = False
        return None

    def _in_a_loop(self, x: Tensor) -> tuple[Tensor, State]:
        state, x = self._stacks(x)
        each = [self._member({k: v[i] for k, v in state.items()}, x[i]) for i in range(len(x))]
        buffers = {k: torch.stack([left[k] for _, left in each]) for k in self.buffer_names}
        return torch.stack([output for output, _ in each]), buffers

    def forward(self, x: Tensor) -> Tensor:
        output, left = self._in_one_pass(x) or self._in_a_loop(x)
        if self.training:
            for name, buffer in self._stored_buffers().items():
                buffer.copy_(left[name].detach())
        return output


def matrices(stacked: nn.Module) -> list[Tensor]:
    """The weights that a penalty is for, which leaves out biases and the scales of norms."""
    return [each for each in stacked.parameters() if each.dim() > 2]
