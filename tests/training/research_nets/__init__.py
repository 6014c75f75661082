"""An outside package: four nets, written as a Lightning user would, with no call to super()."""

import copy

import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits as bce

from rejnet import NeuralModel


def perceptron(inputs, outputs=1):
    return nn.Sequential(nn.Linear(inputs, 12), nn.ReLU(), nn.Linear(12, outputs))


class MeanTeacher(NeuralModel):
    """The teacher follows the student, labels the rejects for it, and gives the scores."""

    uses_rejects = True

    def __init__(self, decay=0.7, learning_rate=0.02, **options):
        super().__init__(learning_rate=learning_rate, **options)
        self.save_hyperparameters()

    def build(self, encoder):
        student = perceptron(len(encoder.wide_names))
        self.teacher = copy.deepcopy(student).requires_grad_(False)
        return student

    def logits(self, batch):
        return self.teacher(batch["x"]).T

    def training_step(self, batch, batch_idx):
        student = self.net(batch["x"] + 0.1 * torch.randn_like(batch["x"]))[:, 0]
        supervised = bce(student, batch["outcome"], batch["weight"])
        consistency = (student.sigmoid() - self.logits(batch)[0].sigmoid()).square().mean()
        self.log("consistency", consistency)
        return supervised + min(self.global_step / 20, 1) * consistency

    @torch.no_grad()
    def on_train_batch_end(self, outputs, batch, batch_idx):
        for teacher, student in zip(self.teacher.parameters(), self.net.parameters(), strict=True):
            teacher.lerp_(student, 1 - self.hparams.decay)

    def validation_step(self, batch, batch_idx):
        self.log("val_loss", bce(self.logits(batch)[0], batch["outcome"]), sync_dist=True)


class Adversarial(NeuralModel):
    """A critic tells rejects from accepts by their features, which are trained to fool it."""

    uses_rejects = True

    def __init__(self, **options):
        super().__init__(**options)
        self.automatic_optimization = False
        self.head, self.critic = nn.Linear(6, 1), perceptron(6)

    def build(self, encoder):
        return perceptron(len(encoder.wide_names), 6)

    def logits(self, batch):
        return self.head(self.net(batch["x"])).T

    def caught(self, batch):
        return bce(self.critic(self.net(batch["x"]))[:, 0], batch["rejected"])

    def training_step(self, batch):
        main, critic = self.optimizers()

        self.toggle_optimizer(main)
        loss = bce(self.logits(batch)[0], batch["outcome"], batch["weight"])
        self.manual_backward(loss - 0.05 * self.caught(batch))
        self.clip_gradients(main, gradient_clip_val=5.0)
        main.step()
        main.zero_grad()
        self.untoggle_optimizer(main)

        self.toggle_optimizer(critic)
        self.manual_backward(caught := self.caught(batch))
        critic.step()
        critic.zero_grad()
        self.untoggle_optimizer(critic)
        self.log_dict({"default_loss": loss, "critic_loss": caught}, prog_bar=True)

    def on_train_epoch_end(self):
        for scheduler in self.lr_schedulers():
            scheduler.step()

    def configure_optimizers(self):
        main = torch.optim.Adam([*self.net.parameters(), *self.head.parameters()], 0.02)
        critic = torch.optim.SGD(self.critic.parameters(), 0.1, momentum=0.9)
        decays = [torch.optim.lr_scheduler.ExponentialLR(each, 0.9) for each in (main, critic)]
        return [main, critic], decays


class Tempered(NeuralModel):
    """Its inputs are centred by a running mean, and its log-odds have a learned temperature."""

    def __init__(self, learning_rate=0.02, **options):
        super().__init__(learning_rate=learning_rate, **options)
        self.log_temperature = nn.Parameter(torch.zeros(()))

    def build(self, encoder):
        self.register_buffer("centre", torch.zeros(len(encoder.wide_names)))
        return perceptron(len(encoder.wide_names))

    def initialise(self, rows):
        self.criterion = nn.BCEWithLogitsLoss(reduction="none", pos_weight=torch.tensor(1.1))

    def logits(self, batch):
        return self.net(batch["x"] - self.centre).T / self.log_temperature.exp()

    def loss(self, batch):
        if self.training:
            self.centre.lerp_(batch["x"].mean(0), 0.2)
        each = self.criterion(self.logits(batch)[0], batch["outcome"])
        return {"default": (each * batch["weight"]).mean()[None]}


class FineTuned(NeuralModel):
    """An autoencoder of all applicants. Then its first layer is frozen, and a head is trained."""

    uses_rejects = True

    def __init__(self, pretrain_epochs=2, learning_rate=0.03, weight_decay=0.1, **options):
        super().__init__(learning_rate=learning_rate, weight_decay=weight_decay, **options)
        self.pretrain_epochs, self.pretraining = pretrain_epochs, True

    def build(self, encoder):
        width = len(encoder.wide_names)
        parts = {"body": perceptron(width, 8), "decoder": nn.Linear(8, width)}
        return nn.ModuleDict(parts | {"head": nn.Linear(8, 1)})

    def logits(self, batch):
        return self.net.head(self.net.body(batch["x"])).T

    def loss(self, batch):
        if not self.pretraining:
            return super().loss(batch)
        error = self.net.decoder(self.net.body(batch["x"])) - batch["x"]
        return {"reconstruction": error.square().mean()[None]}

    def warming_up(self):
        return self.pretraining

    def on_train_epoch_start(self):
        if self.current_epoch == self.pretrain_epochs:
            self.pretraining = False
            self.net.body[0].requires_grad_(False)

    def on_save_checkpoint(self, checkpoint):
        checkpoint["pretraining"] = self.pretraining

    def on_load_checkpoint(self, checkpoint):
        self.pretraining = checkpoint["pretraining"]


NETS = [MeanTeacher, Adversarial, Tempered, FineTuned]
