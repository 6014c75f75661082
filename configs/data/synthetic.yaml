name: synthetic
_target_: rejnet.data.synthetic.Synthetic
rows: 20000  # applicants
rejection_rates: [0.35, 0.5, 0.45]  # the share that each policy rejects
drift: 0.0  # 1 is a downturn that builds up: applicants worsen, and debt and self-employment matter more
exploration: 0.0  # share of rejects who get a trial loan
time: null  # `applied` tests on the latest applicants
protected: [sex]  # protected attributes
