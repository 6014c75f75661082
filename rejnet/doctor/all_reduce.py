"""One process of the doctor's all-reduce and fit: a program, so that a hang can be ended."""

import sys

import torch

CONNECTED = "The all-reduce is done."


def main(address: str, rank: int, world_size: int, device: torch.device, per_node: int = 0) -> None:
    """With the number of processes `per_node`, they go on to share a fit."""
    if device.type == "cuda":
        torch.cuda.set_device(device)
    backend = "nccl" if device.type == "cuda" else "gloo"
    torch.distributed.init_process_group(backend, address, rank=rank, world_size=world_size)
    total = torch.tensor([rank + 1.0], device=device)
    torch.distributed.all_reduce(total)
    result, expected = total.item(), world_size * (world_size + 1) / 2
    if result != expected:
        sys.exit(f"Error: the sum is {result:g}, and should be {expected:g}")
    print(CONNECTED, flush=True)
    if per_node:
        from rejnet.doctor.ddp_fit import fit

        fit(device, per_node)
    torch.distributed.destroy_process_group()


if __name__ == "__main__":
    address, rank, world_size, device, per_node = sys.argv[1:]
    main(address, int(rank), int(world_size), torch.device(device), int(per_node))
