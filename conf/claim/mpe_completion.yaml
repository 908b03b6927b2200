# @package claims.mpe_completion
number: 12
title: MPE or the posterior mean
statement: Completion by MPE, which the paper describes, is as accurate as the posterior mean of the authors' program.
experiment: >-
  The same network completes by the posterior mean, by the paper's MPE (sums up, the largest weighted child
  down) and by maxes both ways. As accurate is at most 2% more error. The paper does not make this claim: its
  text and its program disagree, and this is what the difference is worth.
limits: Squared error favours a mean. It does not say which completion looks more like an image.
in_paper: false
most_seeds: 3
arms:
  mean: {label: posterior mean}
  greedy: {label: "sums up, maxes down", settings: {completion: mpe}}
  exact: {label: maxes both ways, settings: {completion: max}}
rule:
  - {measure: mse, of: greedy, over: mean, at_most: 1.02}
show: [mse]
