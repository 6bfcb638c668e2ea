// Between a vector in the order of interleaving.py and the values of a few cells.
#pragma once

#include "call.hpp"
#include "tensor.hpp"

template <class S>
struct Nodes {
    using Simd = typename S::Simd;
    using Real = typename Simd::Real;
    static constexpr int points = Tensor<S>::points, components = S::components;
    using Values = typename Simd::Vec[components][points];

    const std::int32_t* slots;
    const int lane;

    INLINE Nodes(const KernelArguments<Real>& call, Cells cells)
        : slots(call.slots + cells.batch * points), lane(cells.first) {}

    // u = scale · x
    INLINE void gather(const Real* x, const typename Simd::Factor scale, Values& u) const {
        _Pragma("GCC unroll 8") for (int point = 0; point < points; ++point) {
            const Real* slot = x + offset(point);
            UNROLL for (int c = 0; c < components; ++c)
                u[c][point] = scale * Simd::load(slot + c * stride);
        }
    }

    // y += u
    INLINE void scatter(const Values& u, Real* y) const {
        _Pragma("GCC unroll 8") for (int point = 0; point < points; ++point) {
            Real* slot = y + offset(point);
            UNROLL for (int c = 0; c < components; ++c)
                Simd::store(slot + c * stride, Simd::load(slot + c * stride) + u[c][point]);
        }
    }

private:
    static constexpr int stride = batch_cells * Simd::parts;  // reals from a component to the next

    INLINE std::int64_t offset(int point) const {
        return std::int64_t{slots[point]} * components * stride + lane * Simd::parts;
    }
};
