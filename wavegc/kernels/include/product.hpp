// The cells' share of y = (m M + c C + k K) x. products.py puts its stages in order.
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

    // A layer only adds to rows that have been started.
    static void add_cells(const KernelArguments<Real>& call, int stage) {
        const Factor scale = Factor::of(call.scale), mass = Factor::of(call.mass);
        const Factor damping = Factor::of(call.damping), gain = Factor::of(call.gain);
        Values u;
        for (int batch = call.stage_starts[stage]; batch < call.stage_starts[stage + 1]; ++batch) {
            if constexpr (!layer) RowTerms<S>::start(call, call.new_slots[batch]);
            if (S::lumped && !call.stiff) continue;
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
                nodes.scatter(u, call.y);
            }
        }
    }

private:
    static INLINE void integrate(const KernelArguments<Real>& call, Cells cells,
                                 const Inertia<S>& inertia, const Factor& gain, Values& u) {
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
    static void store_traces(const KernelArguments<Real>& call, int batch, const Factor& scale,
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

// The functions that Python calls, for an instance S.
#define EXPORT_KERNEL(S)                                                                   \
    using Call = const KernelArguments<S::Simd::Real>;                                     \
    extern "C" void add_cells(Call* call, int stage) {                                     \
        [[maybe_unused]] FlushDenormals guard;                                             \
        Product<S>::add_cells(*call, stage);                                               \
    }                                                                                      \
    extern "C" void complete_rows(Call* call) {                                            \
        [[maybe_unused]] FlushDenormals guard;                                             \
        RowTerms<S>::complete(*call);                                                      \
    }                                                                                      \
    extern "C" void fill_copies(Call* call, int group) { RowTerms<S>::fill_copies(*call, group); } \
    extern "C" void empty_copies(Call* call, int group) { RowTerms<S>::empty_copies(*call, group); }
