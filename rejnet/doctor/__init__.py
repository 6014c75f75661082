"""The checks of `rejnet doctor`. None of them contacts a host outside the job."""
