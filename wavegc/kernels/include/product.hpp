// y = (m M + c C + k K) x on one rank, in three stages between which the halo travels.
#pragma once

#include <type_traits>

#include "cell.hpp"
#include "faces.hpp"
#include "gather.hpp"
#include "pml.hpp"
#include "rows.hpp"

template <class S>
struct Product {
    using Simd = typename S::Simd;
    using Real = typename Simd::Real;
    using Factor = typename Simd::Factor;
    using Values = typename Nodes<S>::Values;
    using Flux = std::conditional_t<S::laplacian, LaplacianFlux<S>, GeneralFlux<S>>;
    static constexpr bool layer = S::rates_points > 0, broken = S::face_data_points > 0;
    static constexpr bool kronecker = S::laplacian && S::rectangular && S::moduli_points == 1 &&
                                      S::inertia_points <= 1 && S::friction_points <= 1 &&
                                      S::reaction_points <= 1;

    // Stage 0 reads no ghost of x, and stage 2 writes no ghost of y. After stage 1 every row of y
    // has been started, so a layer, which only adds to y, runs then.
    static void run(const KernelArguments<Real>& call, int first_stage, int last_stage) {
        [[maybe_unused]] FlushDenormals guard;
        const std::int64_t* ends = call.batch_ends;
        for (int stage = first_stage; stage <= last_stage; ++stage) {
            const std::int64_t first = stage ? ends[stage - 1] : 0, last = ends[stage];
            if (!layer && stage == 0) Start<S>::remainder(call);
            if (!S::lumped || call.stiff) add_cells(call, first, last);
            else if (stage < 2) Start<S>::blocks(call, first, last);
            if (!layer && stage == 1) {
                Start<S>::blocks(call, last, ends[2] + 1);
                if (call.damped) add_sides<typename Simd::OneCell>(call);
            }
        }
    }

private:
    static void add_cells(const KernelArguments<Real>& call, std::int64_t first, std::int64_t last) {
        const Factor scale = Factor::of(call.scale), mass = Factor::of(call.mass);
        const Factor damping = Factor::of(call.damping), gain = Factor::of(call.gain);
        Lookahead<S> lookahead(call);
        Values u;
        for (std::int64_t batch = first; batch < last; ++batch) {
            if (!layer && batch < call.batch_ends[1]) {
                Start<S>::blocks(call, batch, batch + 1);
                lookahead.aim(call, batch + 1);
            }
            if constexpr (broken) {
                if (call.stiff) store_traces(call, batch, scale, u);
            }
            ROLLED for (int turn = 0; turn < batch_cells; turn += Simd::cells) {
                const Cells cells{batch, turn};
                const Nodes<S> nodes(call, cells);
                nodes.gather(call.x, scale, u);
                const Inertia<S> inertia{{call.inertia, cells}, {call.friction, cells},
                                         {call.reaction, cells}, mass, damping, call.stiff != 0};
                integrate(call, cells, inertia, gain, u);
                nodes.scatter(u, call.y, lookahead);
            }
        }
    }

    static INLINE void integrate(const KernelArguments<Real>& call, Cells cells, const Inertia<S>& inertia,
                                 const Factor& gain, Values& u) {
        if constexpr (layer) {
            const Stretch<S> stretch{{call.rates, cells}, gain};
            const LayerFlux<S> law{{call.metric, cells}, {call.moduli, cells}, stretch};
            Quadrature<S, LayerFlux<S>, LayerInertia<S>>::apply(law, {inertia, stretch}, true, u);
        } else {
            using Cell =
                std::conditional_t<kronecker, Kronecker<S>, Quadrature<S, Flux, Inertia<S>>>;
            Cell::apply(Flux{{call.metric, cells}, {call.moduli, cells}}, inertia, call.stiff, u);
        }
        if constexpr (broken) {
            if (call.stiff) Faces<S>::add_integrals(call, cells, u[0]);
        }
    }

    // Those that this batch is the first to read.
    static void store_traces(const KernelArguments<Real>& call, std::int64_t batch, const Factor& scale,
                             Values& u) {
        for (int i = call.traced_due[batch]; i < call.traced_due[batch + 1]; ++i) {
            ROLLED for (int turn = 0; turn < batch_cells; turn += Simd::cells) {
                const Cells cells{call.traced[i], turn};
                Nodes<S>(call, cells).gather(call.x, scale, u);
                Faces<S>::store_traces(call, cells, u[0]);
            }
        }
    }
};
