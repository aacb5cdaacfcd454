"""Compiled loops over elements, which the solvers and the certificate share.

A kernel is written for one element and runs on a block of 16, one in each SIMD lane. One marked
`@parallel` is written for one thread's part of the blocks, and is called without that `part`.
"""
