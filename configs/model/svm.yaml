name: svm
_target_: rejnet.models.svm.model.SVM
kernel: rbf  # rbf (Gaussian) or linear
c: auto  # cost of a margin error; auto cross-validates 0.1, 1, 10 and 100 on the training rows
gamma: 0.05  # how narrow the kernel is, where 1 is about scikit-learn's "scale"; a narrow one gives all far rejects the same score
components: 200  # training rows that approximate the kernel
