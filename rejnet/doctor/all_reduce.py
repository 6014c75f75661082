"""One process of the doctor's all-reduce. It is a program, so that one that hangs can be ended."""

import sys

import torch


def main(address: str, rank: int, world_size: int, device: torch.device) -> None:
    if device.type == "cuda":
        torch.cuda.set_device(device)
    backend = "nccl" if device.type == "cuda" else "gloo"
    torch.distributed.init_process_group(backend, address, rank=rank, world_size=world_size)
    total = torch.tensor([rank + 1.0], device=device)
    torch.distributed.all_reduce(total)
    result, expected = total.item(), world_size * (world_size + 1) / 2
    torch.distributed.destroy_process_group()
    if result != expected:
        sys.exit(f"Error: the sum is {result:g}, and should be {expected:g}")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), torch.device(sys.argv[4]))
