"""Today's outputs, modelled as those of a source and a discrepancy.

    w((y(x) - offset) / scale) = g(T(x)) + δ(T(x))

g is the source's own process on its own warp w: conditioned on an earlier study, or equal to a
formula. T lets each variable act a little differently, by a factor or a shift that all outputs
share. δ has the source's kernel times `alike`², and a Matérn term of the size `unlike`. A source
that predicts well gets a small δ, and that is how far it is trusted.

`model` defines and fits this in GPyTorch, and `posterior` accelerates its predictions.
"""
