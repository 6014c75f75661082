"""Train a net from your own package under your own Lightning Trainer.

python examples/own_package/own_trainer.py
"""

import pytorch_lightning as pl
from my_credit.methods import PlainNet

from rejnet import CreditDataModule
from rejnet.data import Synthetic

pl.seed_everything(0)
applications = Synthetic(rows=5000).load(seed=0).applications
frame, y = applications.features, applications.outcome  # y is NaN for rejects

data = CreditDataModule(frame, y)  # splits, encodes and batches
saving = pl.callbacks.ModelCheckpoint(monitor="valid/log_loss")
trainer = pl.Trainer(
    max_epochs=20,
    devices=1,
    log_every_n_steps=1,
    callbacks=[saving, pl.callbacks.EarlyStopping("valid/log_loss")],
    logger=pl.loggers.CSVLogger("runs", "own_trainer"),
)
trainer.fit(PlainNet(hidden=32), datamodule=data)

best = PlainNet.load_from_checkpoint(saving.best_model_path)
(metrics,) = trainer.test(best, datamodule=data, verbose=False)
(risk,) = trainer.predict(best, datamodule=CreditDataModule(frame[:3]))
print(f"AUC on the test accepts: {metrics['test/auc']:.3f}")
print("Probability of default of three applicants:", risk)
