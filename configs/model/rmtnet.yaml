defaults: [_embedded, _self_]
name: rmtnet
_target_: rejnet.models.rmtnet.RMTNet
per_policy: false  # one rejection net for all policies
eta: 0.5  # share of the loss that is about defaults; the rest is about decisions
gate: learned  # as in Liu et al.; not the paper's: evidence, which opens as far as a policy tracks risk, or a constant from 0 to 1
smoothing: 0.0  # above 0, not the paper's: share of the rejection target that is a logistic model's chance
pseudo_labels: auto  # true, not the paper's: rejects enter the default loss with anchored PDs; auto means with gate=evidence only
tied_signs: true  # what raises the odds of rejection cannot lower the odds of default
warmup_steps: 150  # before early stopping may choose an epoch
mean_over_accepts: true  # false divides the default loss by all applicants, as Liu et al. do
base_rate_start: true  # the default head starts at the accepts' log-odds
