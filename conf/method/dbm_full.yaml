# @package method.dbm_full
# The sizes, chains and joint rate of Salakhutdinov and Hinton (2009). Meant for a GPU, and not tuned.
_target_: baselines.DeepBoltzmannMachine
hidden_sizes: [4000, 4000, 4000]
image_norm: 64.0 # at 64x64, a visible unit then varies as much as a pixel does
batch_size: 100
weight_decay: 0.0002

pretrain_updates: 5000 # for each RBM
gaussian_rate: 0.001
binary_rate: 0.01

joint_updates: 5000
joint_rate: 0.005
mean_field_steps: 10
n_chains: 100
gibbs_steps: 5

completion_steps: 10
